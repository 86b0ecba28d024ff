import { execFileSync } from 'node:child_process'

import { suite } from 'uvu'
import * as assert from 'uvu/assert'

import { commandWords, programLine } from '../../src/text/command-line.js'
import { partsOf, samples } from '../support/awkward-names.js'

const test = suite('suggested commands in a shell')

test('bash passes the same words on', () => {
  const script = samples.map((sample) => programLine('show', ...partsOf(sample))).join('\n')
  const output = execFileSync('bash', ['-c', `show() { printf '%s\\0' "$@"; }\n${script}`], {
    encoding: 'utf8',
    env: { ...process.env, LC_ALL: 'C.UTF-8' },
  })
  assert.equal(
    output.split('\0').slice(0, -1),
    samples.flatMap((sample) => commandWords(...partsOf(sample))),
  )
})

test.run()
