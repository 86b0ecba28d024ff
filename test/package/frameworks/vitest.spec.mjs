import { test, vi } from 'vitest'

import redelivery from './redelivery.cjs'

// Node loads a package once, so each order of things takes a run of its own.
const fake = () => vi.useFakeTimers({ now: Date.parse('2001-01-01') })
if (process.env.FAKES === 'before') fake()
const midge = await import('midge-nats')

test('with fakes', () => {
  fake()
  return redelivery(midge)
})

test('on real timers', () => {
  vi.useRealTimers()
  return redelivery(midge)
})
