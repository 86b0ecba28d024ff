import fc from 'fast-check'
import { test } from 'uvu'
import * as assert from 'uvu/assert'

import { ManualClock } from '../../src/timers/manual-clock.js'
import { Scheduler, Timer } from '../../src/timers/scheduler.js'

/** The specification: a plain list, searched for its earliest timer before every firing. */
class NaiveClock {
  now = 0
  armed = []

  nowMs() {
    return this.now
  }

  get pendingTimers() {
    return this.armed.length
  }

  timer(callback) {
    const stop = () => {
      const index = this.armed.findIndex((entry) => entry.callback === callback)
      if (index >= 0) this.armed.splice(index, 1)
      return index >= 0
    }
    const reset = (delay) => {
      const wasPending = stop()
      this.armed.push({ callback, due: this.now + delay })
      return wasPending
    }
    return { stop, reset }
  }

  advanceSync(delta) {
    const target = this.now + delta
    for (;;) {
      const [next] = this.armed.toSorted((one, other) => one.due - other.due)
      if (!next || next.due > target) break
      this.armed.splice(this.armed.indexOf(next), 1)
      this.now = next.due
      next.callback()
    }
    this.now = target
  }
}

const TIMERS = 12
// Few distinct delays, so that many timers fall due together.
const action = fc.record({ id: fc.nat(TIMERS - 1), delay: fc.option(fc.nat(6), { freq: 3 }) })
const program = fc.record({
  steps: fc.array(fc.oneof({ arbitrary: action, weight: 4 }, fc.nat(8)), { maxLength: 120, size: 'max' }),
  // What the first, second, ... callback to run does.
  reactions: fc.array(fc.array(action, { maxLength: 3 }), { maxLength: 60, size: 'max' }),
})

function play(clock, { steps, reactions }) {
  const trace = []
  let firings = 0
  const act = ({ id, delay }) =>
    trace.push(`${id}:${delay} ${delay === null ? timers[id].stop() : timers[id].reset(delay)}`)
  const timers = Array.from({ length: TIMERS }, (_, id) =>
    clock.timer(() => {
      trace.push(`${id} fires at ${clock.nowMs()}`)
      reactions[firings++]?.forEach(act)
    }),
  )
  for (const step of [...steps, 1000]) {
    if (typeof step === 'number') clock.advanceSync(step)
    else act(step)
    trace.push(`${clock.pendingTimers} pending`)
  }
  return trace
}

test('stops, resets and firings, also from inside callbacks, match a naive model', () => {
  const property = fc.property(program, (each) =>
    assert.equal(play(new ManualClock(), each), play(new NaiveClock(), each)),
  )
  fc.assert(property, { seed: 69_312, numRuns: 500 })
})

test('a timer that is due in the same batch can still be stopped or reset', () => {
  const clock = new ManualClock()
  const seen = []
  clock.after(5, () => seen.push(stopped.stop(), moved.reset(10)))
  const stopped = clock.after(5, () => seen.push('stopped'))
  const moved = clock.after(5, () => seen.push(`moved to ${clock.nowMs()}`))
  clock.advanceSync(100)
  assert.equal(seen, [true, true, 'moved to 15'])
  assert.equal([stopped.stop(), moved.stop()], [false, false])
})

test('dead entries are swept, and the living still fire in order', () => {
  const scheduler = new Scheduler({ nowMs: () => 0, onArmed() {}, onIdle() {} })
  const fired = []
  const timers = Array.from({ length: 20_000 }, (_, index) => {
    const timer = new Timer(scheduler, () => fired.push(timer.deadlineMs))
    timer.reset(100_000 + ((index * 7919) % 20_000))
    return timer
  })
  const living = timers.filter((timer, index) => index % 20 === 0 || !timer.stop())
  for (let round = 1; round <= 30; round++) {
    living.forEach((timer, index) => timer.resetAt(timer.deadlineMs + (index % 2 ? round : -round)))
  }
  assert.ok(scheduler.entryCount <= 2 * living.length + 1, `${scheduler.entryCount} entries`)

  const expected = living.map((timer) => timer.deadlineMs).sort((one, other) => one - other)
  while (scheduler.fireNext(1e9));
  assert.equal(fired, expected)
})

test('a delay that is not a number is refused', () => {
  assert.throws(() => new ManualClock().after(NaN, () => {}), /needs a delay/)
})

test.run()
