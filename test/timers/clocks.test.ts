import { test } from 'uvu'
import * as assert from 'uvu/assert'

import { ManualClock } from '../../src/timers/manual-clock.js'
import { SystemClock } from '../../src/timers/system-clock.js'

const nativeTimers = () => process.getActiveResourcesInfo().filter((name) => name === 'Timeout').length

test('the system clock never fires early', async () => {
  const clock = new SystemClock()
  const early = []
  for (let round = 0; round < 200; round++) {
    const dueMs = performance.now() + (round % 7) * 0.3
    await clock.sleep((round % 7) * 0.3)
    if (performance.now() < dueMs) early.push(round)
  }
  assert.equal(early, [])
})

test('all timers share one native timer, which goes with the last of them', () => {
  const clock = new SystemClock()
  const before = nativeTimers()
  const timers = [30_000, 10_000, 20_000].map((delayMs) => clock.after(delayMs, () => {}))
  assert.is(nativeTimers(), before + 1)
  for (const timer of timers) timer.stop()
  assert.is(nativeTimers(), before)
})

test('a delay too long for a native timer does not fire at once', async () => {
  const clock = new SystemClock()
  const timer = clock.after(2 ** 32, () => {})
  await new SystemClock().sleep(10)
  assert.is(timer.stop(), true)
})

test('a large batch lets I/O run before it is through', async () => {
  const clock = new SystemClock()
  const dueMs = clock.nowMs()
  const pause = new Int32Array(new SharedArrayBuffer(4))
  for (let count = 0; count < 200; count++) clock.timer(() => Atomics.wait(pause, 0, 0, 0.2)).resetAt(dueMs)
  await new Promise(setImmediate)
  assert.ok(clock.pendingTimers > 0 && clock.pendingTimers < 200, `${clock.pendingTimers} left`)
  await clock.sleep(0)
  assert.is(clock.pendingTimers, 0)
})

test('a ticker keeps to its grid when it runs late, and skips what it missed', () => {
  const clock = new ManualClock()
  const ticks = []
  const ticker = clock.every(10, () => ticks.push(clock.nowMs()))
  clock.advanceSync(20)
  // Time passes without timers running, as in a stall.
  clock.elapsedMs += 37
  clock.advanceSync(23)
  assert.equal(ticks, [10, 20, 57, 60, 70, 80])
  assert.equal([ticker.stop(), ticker.stop(), clock.pendingTimers], [true, false, 0])
})

test('a ticker can stop itself', () => {
  const clock = new ManualClock()
  let ticks = 0
  const ticker = clock.every(0.1, () => ++ticks === 3 && ticker.stop())
  clock.advanceSync(10)
  assert.is(ticks, 3)
})

test('a manual clock moves wall time with it, and never back', async () => {
  const clock = new ManualClock({ start: new Date('2030-01-01T00:00:00Z') })
  await clock.advance('1d2h')
  assert.is(new Date(clock.wallMs()).toISOString(), '2030-01-02T02:00:00.000Z')
  assert.match(await clock.advance('-1s').catch((error) => error.message), 'can only advance')
  await clock.advance(1)
  assert.is(clock.nowMs(), 26 * 3_600_000 + 1)
})

test('an aborted sleep ends at once and leaves no timer', async () => {
  const clock = new ManualClock()
  const controller = new AbortController()
  const sleep = clock.sleep(1000, controller.signal)
  controller.abort()
  await sleep
  assert.is(clock.pendingTimers, 0)
})

test.run()
