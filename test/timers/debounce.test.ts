import { test } from 'uvu'
import * as assert from 'uvu/assert'

import { Debouncer } from '../../src/timers/debounce.js'
import { ManualClock } from '../../src/timers/manual-clock.js'

/** Pushes each time as a value at that time, and returns `value@time` for all that came out. */
function debounce(options, times, keyOf = () => '') {
  const clock = new ManualClock()
  const emitted = []
  const debouncer = new Debouncer(clock, { waitMs: 10, ...options }, (value) =>
    emitted.push(`${value}@${clock.nowMs()}`),
  )
  for (const time of times) clock.after(time, () => debouncer.push(time, keyOf(time)))
  clock.advanceSync(1000)
  assert.is(clock.pendingTimers, 0)
  return emitted.join(' ')
}

test('trailing emits the last of each burst', () => assert.is(debounce({}, [0, 5, 14, 40]), '14@24 40@50'))

test('leading emits the first of each burst', () => assert.is(debounce({ leading: true }, [0, 5, 14, 40]), '0@0 40@40'))

test('both edges emit a lone value once', () => {
  assert.is(debounce({ leading: true, trailing: true }, [0, 5, 40]), '0@0 5@15 40@40')
})

test('a maximum wait breaks up a long burst', () => {
  assert.is(debounce({ maxWaitMs: 20 }, [0, 8, 16, 24, 32, 38, 44]), '16@20 38@40 44@54')
  assert.is(debounce({ maxWaitMs: 3 }, [0, 8, 30]), '0@3 8@8 30@33')
})

test('keys have bursts of their own', () =>
  assert.is(
    debounce({}, [0, 1, 2, 5], (time) => `${time % 2}`),
    '2@12 5@15',
  ))

test('flush emits what is held, and cancel drops it', () => {
  const clock = new ManualClock()
  const emitted = []
  const debouncer = new Debouncer(clock, { waitMs: 10 }, (value) => emitted.push(value))
  debouncer.push('kept')
  debouncer.flush()
  debouncer.push('dropped')
  debouncer.cancel()
  assert.equal([emitted, clock.pendingTimers], [['kept'], 0])
})

test.run()
