import { setImmediate as nextTurn } from 'node:timers/promises'
import { stripVTControlCharacters } from 'node:util'

import chalk from 'chalk'
import { cleanup, render } from 'ink-testing-library'
import { createElement } from 'react'
import stringWidth from 'string-width'
import { test } from 'uvu'
import * as assert from 'uvu/assert'

import { App } from '../../../src/tui/top/app.js'
import { TopModel } from '../../../src/tui/top/model.js'
import { fillIn } from '../../../src/tui/top/stand-ins.js'
import { waitFor } from '../../support/wait.js'
import { pretendServer } from './pretend-server.js'

const [DOWN, ENTER, TAB] = ['\x1b[B', '\r', '\t']

process.env.TZ = 'UTC'
test.before.each(() => void (chalk.level = 0))
test.after.each(cleanup)

async function openScreen({ server = pretendServer(), size = { columns: 80, rows: 24 }, seconds = 2 } = {}) {
  const model = new TopModel(server.backend, await server.backend.poll(), {
    clock: server.clock,
    intervalMs: 1000,
    size,
  })
  const pass = async (count) => {
    for (let second = 0; second < count; second++) await server.clock.advance('1s')
  }
  await pass(seconds)
  const { frames, stdin } = render(createElement(App, { model }))
  const lastFrame = () => fillIn(frames.at(-1))
  await waitFor(() => stdin.listenerCount('readable') > 0, 'the screen to listen for keys')

  /** The frame that follows a change. */
  async function after(change) {
    await change()
    const drawn = frames.length
    await nextTurn()
    model.changed()
    await waitFor(() => frames.length > drawn, 'a frame')
    return lastFrame()
  }
  return {
    server,
    model,
    frame: lastFrame,
    press: (...keys) => after(() => keys.forEach((key) => stdin.write(key))),
    // Ink waits a moment to tell this key from the start of a sequence.
    escape: () =>
      after(async () => {
        await new Promise((resolve) => {
          model.changed = resolve
          stdin.write('\x1b')
        })
        delete model.changed
      }),
    pass: (count) => after(() => pass(count)),
    resize: (columns, rows) => after(() => model.resize({ columns, rows })),
  }
}

const selected = (frame) => /▌(.*)│/.exec(frame)[1].replace(/[▁-█]/g, '').replace(/ +/g, ' ').trim()
const consumerOrder = (frame) => frame.match(/(?<=│[▌ ]. ORDERS › )\w+/g)

test('the first frame at 80×24 puts the stuck consumer first, and says why', async () => {
  const { frame } = await openScreen({ seconds: 10 })
  assert.fixture(
    frame(),
    `\
 midge  north · up 4m15s · midge 1.0.0                           ● 1s  03:04:15
 cpu 12%   mem 64.0 MiB   conns 2   subs 2   slow consumers 0          via $SYS
╭ in ─ 1,200 msg/s ╮╭ in ─── 117 KiB/s ╮╭ out ── 600 msg/s ╮╭ out ─ 58.6 KiB/s ╮
│        ▅▅▅▅▅▅▅▅▅▅││        ▅▅▅▅▅▅▅▅▅▅││        ▅▅▅▅▅▅▅▅▅▅││        ▅▅▅▅▅▅▅▅▅▅│
│▁▁▁▁▁▁▁▁██████████││▁▁▁▁▁▁▁▁██████████││▁▁▁▁▁▁▁▁██████████││▁▁▁▁▁▁▁▁██████████│
╰──────────────────╯╰──────────────────╯╰──────────────────╯╰──────────────────╯
 1 Connections  2 Streams! 3 Consumers  4 KV  5 Timers  6 Events  7 Subjects
╭ 4 consumers · 1 stuck · 1 falling behind ─────────────────────── stuck first ╮
│ CONSUMER              BACKLOG  TREND         OUT/S   UNACKED   REDEL     ETA │
│▌× ORDERS › EMAIL          500  ▆▆▆▆▆▆▆▆▆▆▆       0         0       0   never │
│ ▲ ORDERS › INVOICES     2,000  ▃▄▄▄▄▅▅▅▆▆▆     200         0       0   never │
│ ▼ ORDERS › ROLLUP       8,000  ▆▆▆▆▆▆▆▆▆▆▆     200         0       0   1m20s │
│ ● ORDERS › DISPATCH         0  ▁▁▁▁▁▁▁▁▁▁▁     200         0       0       – │
╰──────────────────────────────────────────────────────────────────────────────╯
╭ ORDERS › EMAIL ──────────────────────────────────╮╭ backlog ─────────────────╮
│ Nobody is pulling. It has 500 messages to        ││                          │
│ deliver, but a pull consumer delivers only when  ││              ▅▅▅▅▅▅▅▅▅▅▅ │
│ a client asks.                                   ││              ███████████ │
│ Backlog   500, steady                            ││              ███████████ │
│ Unacked   0 of 1,000, 0 redelivered              ││              ███████████ │
│ Delivery  pull, 0 a second                       ││              ███████████ │
│ Filter    the whole stream                       ││ ▁▁▁▁▁▁▁▁▁▁▁▁▁███████████ │
╰──────────────────────────────────────────────────╯╰──────────────── peak 500 ╯
 enter open  F fix  P pause  R reset  d dead letters  / filter   ? help  q quit`,
  )
})

test('every view fills the screen exactly, at any size, whatever the names hold', async () => {
  const server = pretendServer()
  server.clients[1].name = `東京🚀e\u0301\x1b]0;title\x07\n\u202e${'長'.repeat(60)}`
  server.consumers[1].name = '郵便📬\x9b2J'
  const { press, resize } = await openScreen({ server })
  for (const [columns, rows] of [
    [40, 12],
    [80, 24],
    [161, 50],
  ]) {
    await resize(columns, rows)
    for (const key of ['1', ENTER, '2', ENTER, '3', ENTER, '4', '5', ENTER, '6', '?']) {
      const lines = (await press(key)).split('\n')
      const where = `${columns}×${rows} after ${JSON.stringify(key)}:\n${lines.join('\n')}`
      assert.is(lines.length, rows, where)
      for (const line of lines) {
        assert.ok(/^[│╭╰]/.test(line) ? stringWidth(line) === columns : stringWidth(line) <= columns, where)
        assert.not.match(line, /[\p{Cc}\u202e]|NaN|undefined/u, where)
      }
    }
  }
  assert.match(await press('1'), '東京🚀e\u0301\\x1b]0;title\\x07\\n')
  assert.is(await resize(30, 5), 'Needs 40×12; q quits')
})

test('a tall screen shows other views in the room that is left', async () => {
  const { frame } = await openScreen({ size: { columns: 160, rows: 50 } })
  assert.match(frame(), /4 consumers[^]*nobody pulling[^]*╭ 1 stream [^]*96% msgs[^]*╭ 2 connections [^]*checkout/)
})

test('keys sort, reverse and filter, and each view keeps its own', async () => {
  const { press, escape } = await openScreen()
  assert.equal(consumerOrder(await press('s')), ['DISPATCH', 'EMAIL', 'INVOICES', 'ROLLUP'])
  assert.equal(consumerOrder(await press('s')), ['ROLLUP', 'INVOICES', 'EMAIL', 'DISPATCH'])
  assert.match(await press('r'), /by backlog, reversed[^]*↑BACKLOG/)
  assert.equal(consumerOrder(await press('/', 'STUCKq', '\x7f', ENTER)), ['EMAIL'])
  assert.match(await press(TAB), '1 bucket')
  assert.equal(consumerOrder(await press('3')), ['EMAIL'])
  assert.match(await press('/', 'x', ENTER), 'Nothing matches "STUCKx"')
  assert.equal(consumerOrder(await escape()), ['DISPATCH', 'EMAIL', 'INVOICES', 'ROLLUP'])
})

test('the selection follows its row when the order changes', async () => {
  const { press, pass, server } = await openScreen()
  assert.match(selected(await press(DOWN)), 'INVOICES')
  server.consumers.push({ name: 'ABANDONED', backlog: () => 9, isAbandoned: true })
  assert.match(selected(await pass(1)), 'INVOICES')
  server.consumers.length = 1
  assert.match(selected(await pass(1)), 'DISPATCH')
})

test('Enter opens a consumer, a stream and a connection, and notes when one has gone', async () => {
  const { press, pass, escape, server } = await openScreen()
  assert.match(await press(ENTER), /● nobody pulling[^]*\$ midge con next ORDERS EMAIL/)
  assert.match(await escape(), '4 consumers')
  assert.match(await press('2', ENTER), /Latest messages[^]*orders.new +7 B +tea\\x1b\[2J/)
  assert.match(await press('1', ENTER), /#2 checkout[^]*7 +checkout.> +workers/)
  server.clients.pop()
  assert.match(await pass(1), '#2 checkout (gone)')
})

test('timers have a histogram, and a view that lacks its source says how to get it', async () => {
  const { press } = await openScreen()
  const timers = await press('5')
  assert.is(selected(timers).slice(0, 32), 'timer lag 1ms 1.8ms 2ms 30ms 100')
  assert.match(timers, /42 timers pending[^]*█[^]*\.1 +\.25 +\.5 +1 +2\.5/)
  assert.match(await press('6'), 'Add -s')
})

test('subjects are watched only while their view is open and running', async () => {
  const { press, server } = await openScreen({ seconds: 0 })
  const watchedAfter = async (key) => (await press(key)) && server.subjectsWatched
  assert.is(server.subjectsWatched, false)
  for (const [key, isWatched] of [
    ['7', true],
    [' ', false],
    [' ', true],
    ['1', false],
  ])
    assert.is(await watchedAfter(key), isWatched)
})

test('a pause stops the polls, and + slows them', async () => {
  const { press, pass, server } = await openScreen()
  assert.match(await press(' '), 'PAUSED')
  assert.match(await pass(3), '03:04:07')
  assert.match(await press(' ', '+'), '● 2s')
  const { polls } = server
  await pass(6)
  assert.is(server.polls, polls + 3)
})

test('an outage marks the screen stale and keeps it; after a restart no rate is negative', async () => {
  const { pass, press, server } = await openScreen({ seconds: 5 })
  await press('1')
  server.failure = () => Promise.reject(new Error('The connection is down'))
  assert.match(await pass(3), /STALE 3s[^]*The connection is down[^]*checkout/)
  Object.assign(server, { failure: undefined, id: 'second', startedAtSeconds: 8 })
  const restarted = await pass(1)
  assert.not.match(restarted, /STALE|-\d/)
  assert.match(restarted, '– msg/s')
  assert.match(await pass(1), '1,200 msg/s')
})

test('a server that hangs makes the screen stale, and is not asked again meanwhile', async () => {
  const { pass, server } = await openScreen()
  let answer
  server.failure = () => new Promise((resolve) => (answer = resolve))
  const { polls } = server
  assert.match(await pass(4), /STALE[^]*slow to answer/)
  assert.is(server.polls, polls + 1)
  server.failure = undefined
  answer()
  assert.not.match(await pass(1), 'STALE')
})

test('with 5,000 connections a key press draws only the rows that are visible', async () => {
  const server = pretendServer()
  server.clients = Array.from({ length: 5000 }, (_, index) => ({
    name: `client-${index + 1}`,
    perSecond: 5000 - index,
  }))
  server.consumers = Array.from({ length: 1000 }, (_, index) => ({ name: `C${index}`, backlog: () => 0 }))
  const { press, model } = await openScreen({ server, seconds: 1 })
  assert.match(await press('1', 'j'), '5,000 connections')
  const drawn = new Set()
  for (const column of model.listing.columns) {
    const { cell } = column
    column.cell = (row, width) => drawn.add(row) && cell(row, width)
  }
  const frame = await press('G')
  assert.match(selected(frame), '5000 client-5000')
  assert.match(frame, 'of 5,000')
  assert.ok(drawn.size > 0 && drawn.size <= 24, `${drawn.size} rows were drawn`)
})

test('colour changes no text, and marks what is stuck', async () => {
  const { frame, press } = await openScreen()
  const plain = frame()
  chalk.level = 2
  const coloured = await press('3')
  assert.match(coloured, `${chalk.ansi256(203)('1 stuck')}`.replace('\x1b[39m', ''))
  assert.is(stripVTControlCharacters(coloured).replace(/ +$/gm, ''), plain)
})

test('the narrowest screen drops whole columns, and cuts no figure', async () => {
  const screen = await openScreen({ size: { columns: 40, rows: 12 } })
  assert.match(await screen.press('1'), /2 +checkout +1 +0 B +│/)
  assert.match(await screen.press('5'), /timer lag +1ms +1\.8ms +2ms +│/)
})

test.run()
