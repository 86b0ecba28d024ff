import fc from 'fast-check'
import { test } from 'uvu'
import * as assert from 'uvu/assert'

import { Draft } from '../../src/jetstream/draft.js'
import { formatGoDuration, parseGoDuration } from '../../src/jetstream/go-duration.js'
import { formatTimestamp } from '../../src/protocol/timestamp.js'

function written(write) {
  const draft = Draft.take(100)
  write(draft)
  const text = draft.bytes.toString('latin1', 0, draft.length)
  draft.discard()
  return text
}

/** Many of them round, since zeros are where padding and trimming go wrong. */
const wholeNumbers = fc.tuple(fc.maxSafeNat(), fc.nat(15)).map(([value, zeros]) => value - (value % 10 ** zeros))
const holds = (check) => fc.assert(fc.property(wholeNumbers, check), { seed: 1, numRuns: 2000 })

test('an integer is written as its decimal text', () => {
  holds((value) =>
    assert.is(
      written((draft) => draft.integer(value)),
      String(value),
    ),
  )
})

test('a timestamp is written as formatTimestamp writes it', () => {
  holds((timeUs) =>
    assert.is(
      written((draft) => draft.timestamp(timeUs)),
      formatTimestamp(timeUs),
    ),
  )
})

test("durations are read and written in Go's spelling only", () => {
  assert.equal(['1h30m', '1.5s', '-2ms', '0', '1d', '5', '1s ', ''].map(parseGoDuration), [
    5400e9,
    1.5e9,
    -2e6,
    0,
    ...Array(4).fill(undefined),
  ])
  assert.equal([0, 250e6, 1e9, 60e9, 3601.5e9].map(formatGoDuration), ['0s', '250ms', '1s', '1m0s', '1h0m1.5s'])
})

test.run()
