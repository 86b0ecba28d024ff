import { existsSync, readdirSync, readFileSync } from 'node:fs'

import { split } from 'shlex'
import { test } from 'uvu'
import * as assert from 'uvu/assert'

import { cliFor } from '../support/cli.js'
import { freePort } from '../support/free-port.js'

const README = new URL('../../README.md', import.meta.url)
const DOCS = new URL('../../docs/', import.meta.url)

const read = (url) => readFileSync(url, 'utf8')
const pages = readdirSync(DOCS).filter((name) => name.endsWith('.md'))

test("the README's commands work as printed, from no server at all", async () => {
  const lines = read(README)
    .replaceAll('\\\n', '')
    .match(/^midge .*$/gm)
  const midge = cliFor(undefined, { MIDGE_PORT: String(await freePort()), NATS_TIMEOUT: '30s' })
  let output = ''
  const background = []
  try {
    for (const line of lines) {
      const words = split(line.replace(/\s+#.*/, '')).slice(1)
      if (words.at(-1) !== '&') output += (await midge.ok(words)).stdout
      else await new Promise((onFollowing) => background.push(midge.begin(words.slice(0, -1), { onFollowing })))
    }
  } finally {
    for (const job of background) await job.stop()
    await midge.call('server stop')
  }
  for (const expected of ['order 1', 'blue', 'DISPATCH', 'lost==0', 'every job has its result', 'p50<500ms'])
    assert.match(output, expected)
})

test('the README leads to every page of the manual', () => {
  assert.equal(
    pages.filter((name) => !read(README).includes(`(docs/${name})`)),
    [],
  )
})

test('every link in the manual leads to a file, and to a heading in it', () => {
  const anchorsOf = (url) =>
    read(url)
      .match(/^#+ .*$/gm)
      .map(
        (heading) =>
          `#${heading
            .replace(/^#+ |[^\w -]/g, '')
            .replaceAll(' ', '-')
            .toLowerCase()}`,
      )
  const broken = [README, ...pages.map((name) => new URL(name, DOCS))].flatMap((page) =>
    [...read(page).matchAll(/\]\((?!https?:)([^)\s]+)\)/g)]
      .map(([, link]) => new URL(link, page))
      .filter((target) => !existsSync(target) || (target.hash && !anchorsOf(target).includes(target.hash)))
      .map((target) => `${page.pathname} → ${target.href}`),
  )
  assert.equal(broken, [])
})

test.run()
