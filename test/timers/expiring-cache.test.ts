import { test } from 'uvu'
import * as assert from 'uvu/assert'

import { ExpiringCache } from '../../src/timers/expiring-cache.js'
import { ManualClock } from '../../src/timers/manual-clock.js'

function setUp(options) {
  const clock = new ManualClock()
  const dropped = []
  const onDrop = (key, value, reason) => dropped.push(`${key}=${value} ${reason} at ${clock.nowMs()}`)
  return { clock, dropped, cache: new ExpiringCache(clock, { ...options, onDrop }) }
}

test("replacing an entry cancels the old one's expiry", () => {
  const { clock, dropped, cache } = setUp({ ttlMs: 100 })
  cache.set('a', 1)
  clock.advanceSync(60)
  cache.set('a', 2)
  clock.advanceSync(99)
  assert.is(cache.get('a'), 2)
  clock.advanceSync(1)
  assert.equal([dropped, cache.size], [['a=2 expired at 160'], 0])
})

test('the least recently used entry makes room, and takes its timer along', () => {
  const { clock, dropped, cache } = setUp({ ttlMs: 100, limit: 2 })
  cache.set('a', 1)
  cache.set('b', 2)
  cache.get('a')
  cache.set('c', 3)
  assert.equal([dropped, clock.pendingTimers], [['b=2 evicted at 0'], 2])
  cache.clear()
  assert.is(clock.pendingTimers, 0)
})

test.run()
