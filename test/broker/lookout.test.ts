import { suite } from 'uvu'
import * as assert from 'uvu/assert'

import { Habit, Lookout } from '../../src/broker/connection/lookout.js'

const test = suite('staying awake for a quick answer')

/** A lookout on a clock in microseconds, whose every poll takes 30. */
function rig(hasSpareCore = true) {
  let nowUs = 0
  const pending = []
  const lookout = new Lookout(
    () => nowUs / 1000,
    (callback) => pending.push(callback),
    hasSpareCore,
  )
  return {
    lookout,
    answeredAfter(habit, delayUs) {
      lookout.wrote(habit)
      nowUs += delayUs
      lookout.heard(habit)
    },
    polls() {
      let count = 0
      for (; pending.length > 0; count++) {
        nowUs += 30
        pending.shift()()
      }
      return count
    },
  }
}

test('one quick answer buys one watch of 100 µs, which clients share', () => {
  const { lookout, answeredAfter, polls } = rig()
  const habits = [new Habit(), new Habit()]
  for (const habit of habits) answeredAfter(habit, 150)
  assert.is(polls(), 0)
  for (const habit of habits) lookout.wrote(habit)
  assert.is(polls(), 4)
  lookout.wrote(habits[0])
  assert.is(polls(), 0)
})

test('nobody waits for a slow client, one that sends unasked, or on a single core', () => {
  for (const [hasSpareCore, delayUs, sendsMore] of [
    [true, 250, false],
    [true, 10, true],
    [false, 10, false],
  ]) {
    const { lookout, answeredAfter, polls } = rig(hasSpareCore)
    const habit = new Habit()
    answeredAfter(habit, delayUs)
    if (sendsMore) lookout.heard(habit)
    lookout.wrote(habit)
    assert.is(polls(), 0)
  }
})

test.run()
