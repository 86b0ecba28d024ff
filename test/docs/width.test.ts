import { readdirSync, readFileSync } from 'node:fs'

import { test } from 'uvu'
import * as assert from 'uvu/assert'

const ROOT = new URL('../../', import.meta.url)
const COLUMNS_MAX = 120

const manual = readdirSync(new URL('docs', ROOT)).filter((name) => name.endsWith('.md'))
const pages = ['README.md', 'test/scenarios/README.md', ...manual.map((name) => `docs/${name}`)]

test(`the manual reads as plain text: no line or table row is over ${COLUMNS_MAX} columns`, () => {
  const tooWide = pages.flatMap((page) =>
    readFileSync(new URL(page, ROOT), 'utf8')
      .split(/\r?\n/)
      .flatMap((line, index) => ([...line].length > COLUMNS_MAX ? [`${page}:${index + 1}`] : [])),
  )
  assert.equal(tooWide, [])
})

test.run()
