import { suite } from 'uvu'
import * as assert from 'uvu/assert'

import { tokenize } from '../../src/cli/argv.js'
import { splitWords } from '../../src/cli/shell-words.js'
import { commandLine } from '../../src/text/command-line.js'
import { escapeLine } from '../../src/text/escape.js'
import { partsOf, samples } from '../support/awkward-names.js'

const test = suite('suggested commands')

test('plain names need no quotes, and flags follow them', () => {
  const flags = { wait: '30s', filter: ['a.*', 'b'], pull: false, force: true }
  assert.is(
    commandLine('con', 'edit', 'S', 'C', flags),
    "midge con edit S C --wait 30s --filter 'a.*' --filter b --force",
  )
})

test('a name that looks like a flag stays a name', () => {
  assert.is(commandLine('con', 'rm', 'S', '-f', { wait: '-x' }), 'midge con rm S --wait=-x -- -f')
})

test('midge reads back every name and value, as the terminal showed them', () => {
  const flags = { filter: { type: 'option' }, force: { type: 'boolean' } }
  for (const sample of samples) {
    const [, ...words] = splitWords(escapeLine(commandLine(...partsOf(sample))), 'The line')
    const tokens = tokenize(words, flags)
    const values = (kind) => tokens.filter((token) => token.kind === kind).map((token) => token.value ?? token.name)
    assert.equal(
      [values('argument'), values('option'), values('switch')],
      [['con', 'edit', sample[0], sample[1]], [sample[2]], ['force']],
    )
  }
})

test.run()
