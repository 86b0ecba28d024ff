import { execFile } from 'node:child_process'
import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import { promisify } from 'node:util'

import { suite } from 'uvu'
import * as assert from 'uvu/assert'

import { isolatedEnv, MIDGE } from '../support/cli.js'
import { scratchFolder } from '../support/scratch.js'

// It makes real load for a quarter of a minute, which is too much for `npm test`.
const test = suite('the CI recipe')

test('it runs as printed, and one missed gate fails it without skipping a step', async () => {
  const [, script] = /```sh\n(.*?)```/s.exec(readFileSync(new URL('../../docs/ci.md', import.meta.url), 'utf8'))
  const cwd = scratchFolder()
  writeFileSync(join(cwd, 'midge'), `#!/bin/sh\nexec "${process.execPath}" "${MIDGE}" "$@"\n`, { mode: 0o755 })
  writeFileSync(join(cwd, 'baseline.json'), '{"msgs_per_sec": 1e12}')
  const env = isolatedEnv({ PATH: cwd + delimiter + process.env.PATH })
  const { code, stderr } = await promisify(execFile)('sh', ['-c', script], { cwd, env }).catch((error) => error)

  assert.is(code, 3, stderr)
  assert.equal(stderr.match(/^(Failed: [^:]+|error:.*)/gm), ['Failed: rate>=70%'], stderr)
  assert.is(readdirSync(join(cwd, 'reports')).length, 12)
})

test.run()
