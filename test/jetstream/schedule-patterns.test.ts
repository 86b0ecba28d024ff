import { suite } from 'uvu'
import * as assert from 'uvu/assert'

import { Patterns } from '../../src/jetstream/schedule/patterns.js'

const test = suite('schedule patterns')
const us = (time) => Date.parse(time) * 1000

function firings(text, from, count, zone = undefined) {
  const pattern = new Patterns().read(text, zone)
  let timeUs = us(from)
  return Array.from({ length: count }, () => pattern.spell((timeUs = pattern.dueUs(timeUs, timeUs))))
}

const START = '2027-01-01T00:00:00Z' // a Friday

for (const [text, ...expected] of [
  ['@hourly', '2027-01-01T01:00:00Z', '2027-01-01T02:00:00Z'],
  ['@weekly', '2027-01-03T00:00:00Z', '2027-01-10T00:00:00Z'],
  ['@yearly', '2028-01-01T00:00:00Z', '2029-01-01T00:00:00Z'],
  ['@every 90m', '2027-01-01T01:30:00Z', '2027-01-01T03:00:00Z'],
  ['50/5 * * * * ?', '2027-01-01T00:00:50Z', '2027-01-01T00:00:55Z', '2027-01-01T00:01:50Z'],
  ['0 0 8-17/9 * FEB-mar Mon', '2027-02-01T08:00:00Z', '2027-02-01T17:00:00Z', '2027-02-08T08:00:00Z'],
  ['0 0 0 29 2 *', '2028-02-29T00:00:00Z', '2032-02-29T00:00:00Z'],
  // Either day field may match, unless one is a star.
  ['0 0 0 5 * fri', '2027-01-05T00:00:00Z', '2027-01-08T00:00:00Z'],
  ['0 0 0 1-31 * fri', '2027-01-02T00:00:00Z', '2027-01-03T00:00:00Z'],
  ['0 0 0 */10 * sun', '2027-01-03T00:00:00Z', '2027-01-10T00:00:00Z', '2027-01-11T00:00:00Z'],
  ['0 0 0 * * fri', '2027-01-08T00:00:00Z', '2027-01-15T00:00:00Z'],
]) {
  test(text, () => assert.equal(firings(text, START, expected.length), expected))
}

test('a zone keeps its wall time when the clocks change, and a skipped hour does not fire', () => {
  assert.equal(firings('0 30 2 * * *', '2027-03-26T12:00:00Z', 2, 'Europe/Amsterdam'), [
    '2027-03-27T02:30:00+01:00',
    '2027-03-29T02:30:00+02:00',
  ])
  assert.equal(firings('0 0 9 1 7 *', START, 1, 'America/St_Johns'), ['2027-07-01T09:00:00-02:30'])
})

test('a repeated hour fires twice', () => {
  assert.equal(firings('0 30 2 * * *', '2027-10-30T12:00:00Z', 3, 'Europe/Amsterdam'), [
    '2027-10-31T02:30:00+02:00',
    '2027-10-31T02:30:00+01:00',
    '2027-11-01T02:30:00+01:00',
  ])
})

test('what was missed is skipped', () => {
  const nowUs = us('2027-03-01T10:20:30.7Z')
  assert.is(new Patterns().read('@hourly').dueUs(us(START), nowUs), us('2027-03-01T11:00:00Z'))
  assert.is(new Patterns().read('@every 1m').dueUs(us(START), nowUs), us('2027-03-01T10:21:31Z'))
})

test('a day that never comes has no firing', () => {
  assert.is(new Patterns().read('0 0 0 30 2 *').dueUs(us(START), us(START)), undefined)
})

test.run()
