import fc from 'fast-check'
import { test } from 'uvu'
import * as assert from 'uvu/assert'

import { formatDuration, parseDuration } from '../../src/timers/duration.js'

const DAY = 86_400_000

test('durations are read as people write them', () => {
  const cases = {
    0: 0,
    '1h30m': 5_400_000,
    '1.5 s': 1500,
    '5min': 300_000,
    '5S': 5000,
    '250µs': 0.25,
    '10ns': 1e-5,
    '2 Days': 2 * DAY,
    '1M': 30 * DAY,
    '1m': 60_000,
    '1w 1d': 8 * DAY,
    '-1s': -1000,
    ' 1Y ': 365 * DAY,
  }
  for (const [text, ms] of Object.entries(cases)) assert.is(parseDuration(text), ms, text)
})

test('what is ambiguous or half written is refused with the reason', () => {
  const cases = {
    5: /5 needs a unit/,
    '1h30': /30 needs a unit/,
    '1,5s': /comma/,
    '1H30M': /M means months/,
    '3 fortnights': /unit fortnights/,
    '': /a number and a unit/,
    '1s!': /a number and a unit/,
    '300y': /292 years/,
    ['1'.repeat(200)]: /too long/,
  }
  for (const [text, reason] of Object.entries(cases)) assert.throws(() => parseDuration(text), reason, text)
})

test('durations are written short, and whole seconds read back exactly', () => {
  assert.equal([0, 5e-4, 0.25, 999.999, 1500, 90_000, DAY + 1000].map(formatDuration), [
    '0s',
    '500ns',
    '250µs',
    '1s',
    '1.5s',
    '1m30s',
    '1d1s',
  ])
  fc.assert(
    fc.property(fc.nat(), (seconds) => parseDuration(formatDuration(seconds * 1000)) === seconds * 1000),
    { seed: 1 },
  )
})

test.run()
