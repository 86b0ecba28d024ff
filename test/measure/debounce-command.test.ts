import { suite } from 'uvu'
import * as assert from 'uvu/assert'

import { cliFor } from '../support/cli.js'

const test = suite('midge debounce')
const midge = cliFor()
const debounced = async (flags, input) =>
  (await midge.ok(`debounce --wait 1h ${flags}`, { input })).bytes.toString('latin1')

test('a burst gives its last line, its first, or both, without waiting at the end of the input', async () => {
  assert.is(await debounced('', '1\n2\n3'), '3\n')
  assert.is(await debounced('--leading', '1\n2\n3\n'), '1\n')
  assert.is(await debounced('--leading --trailing', '1\n2\n3\n'), '1\n3\n')
  assert.is(await debounced('--json', '1\r\n2\r\n'), '{"line":"2"}\n')
  assert.is(await debounced('', ''), '')
})

test('bytes pass as they are, and a blank line is a line', async () => {
  assert.is(await debounced('', Buffer.from('a\ncaf\xe9\r\n', 'latin1')), 'caf\xe9\r\n')
  assert.is(await debounced('', 'a\n\n'), '\n')
})

test('silence ends a burst, a line may span chunks, and --count ends the command', async () => {
  const run = midge.begin('debounce --wait 5ms --count 2')
  run.stdin.write('1\n2\nthr')
  await run.printed('2\n')
  run.stdin.write('ee\n')
  assert.is((await run.done).stdout, '2\nthree\n')
})

test('--max-wait prints during a burst', async () => {
  const run = midge.begin('debounce --wait 1h --max-wait 5ms')
  run.stdin.write('1\n2\n')
  await run.printed('2\n')
  assert.is((await run.stop()).stdout, '2\n')
})

test.run()
