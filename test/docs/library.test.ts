import { readFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'

import { execa } from 'execa'
import { test } from 'uvu'
import * as assert from 'uvu/assert'

const root = fileURLToPath(new URL('../..', import.meta.url))
// Inside its own folder a package can import itself by name. A program that leaves anything open runs into the timeout.
const run = (input, env = {}) =>
  execa(process.execPath, ['--input-type=module'], { cwd: root, input, env, timeout: 25_000 })

test("the manual's three tests pass as printed, and the process then ends by itself", async () => {
  const [, program] = /```js\n(.*?)```/s.exec(readFileSync(`${root}/docs/library.md`, 'utf8'))
  assert.match((await run(program)).stdout, /pass 3\n. fail 0/)
})

test('the library loads neither oclif nor Ink', async () => {
  const { stdout } = await run(`
    import { Session } from 'node:inspector'
    const session = new Session()
    session.connect()
    await (await (await import('midge-nats')).startBroker({ apply: { buckets: [{ name: 'A' }] } })).close()
    session.on('Debugger.scriptParsed', ({ params }) => params.url.startsWith('file:') && console.log(params.url))
    session.post('Debugger.enable')`)
  const loaded = stdout.split('\n').filter((url) => /\.[cm]?js$/.test(url))
  assert.ok(loaded.some((url) => url.endsWith('dist/index.js')))
  // A bundle names each file that went into it.
  const isInterface = (url) => /node_modules\/(@oclif|ink|react)\b/.test(url + readFileSync(new URL(url), 'utf8'))
  assert.equal(loaded.filter(isInterface), [])
})

test.run()
