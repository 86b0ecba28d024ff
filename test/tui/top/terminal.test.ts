import { test } from 'uvu'
import * as assert from 'uvu/assert'

import { runScreen } from '../../../src/tui/top/screen.js'
import { pretendTerminal } from '../../support/pretend-terminal.js'
import { waitFor } from '../../support/wait.js'
import { pretendServer } from './pretend-server.js'

const RESTORED = '\x1b[?7h\x1b[?25h\x1b[?1049l'

async function openTerminal() {
  const server = pretendServer()
  const { input, output } = pretendTerminal()
  let written = ''
  output.write = (text) => void (written += text)
  let end, fail
  const ended = new Promise((...settlers) => ([end, fail] = settlers))
  const first = await server.backend.poll()
  const done = runScreen({ input, output }, server.backend, first, { clock: server.clock, intervalMs: 1000 }, ended)
  await waitFor(() => input.isRaw && written.includes('quit'), 'the first frame')
  const take = () => {
    const text = written
    written = ''
    return text
  }
  return {
    server,
    input,
    output,
    done,
    end,
    fail,
    take,
    printed: (text) => waitFor(() => written.includes(text), text),
  }
}

test('every way of ending restores the terminal and stops the polls', async () => {
  const endings = {
    q: ({ input }) => input.write('q'),
    'Ctrl-C while typing': ({ input }) => input.write('/a\x03'),
    'a signal': ({ end }) => end(),
    'a lost connection': ({ fail }) => fail(new Error('lost')),
    'a defect while drawing': ({ server }) => {
      server.backend.poll = async () => ({})
      return server.clock.advance('1s')
    },
  }
  for (const [name, ending] of Object.entries(endings)) {
    const terminal = await openTerminal()
    const outcome = terminal.done.then(
      () => 'done',
      () => 'failed',
    )
    await ending(terminal)
    assert.is(await outcome, /lost|defect/.test(name) ? 'failed' : 'done', name)
    assert.ok(terminal.take().endsWith(RESTORED), name)
    await waitFor(() => !terminal.input.isRaw, `raw mode to end after ${name}`)
    assert.is(terminal.server.clock.pendingTimers, 0, name)
  }
})

test('a key rewrites only the lines that changed, and a resize all of them', async () => {
  const { input, output, take, printed, done } = await openTerminal()
  // eslint-disable-next-line no-control-regex -- the cursor's moves
  const rowsWritten = () => take().match(/\x1b\[\d+H/g).length
  assert.is(rowsWritten(), 24)
  input.write('+')
  await printed('2s')
  assert.is(rowsWritten(), 1)
  Object.assign(output, { columns: 100, rows: 30 }).emit('resize')
  await printed('\x1b[30H')
  assert.is(rowsWritten(), 30)
  input.write('q')
  await done
})

test.run()
