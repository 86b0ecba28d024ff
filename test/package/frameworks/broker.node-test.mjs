import { mock, test } from 'node:test'

import redelivery from './redelivery.cjs'

// Node loads a package once, so each order of things takes a run of its own.
const fake = () => mock.timers.enable({ now: Date.parse('2001-01-01') })
if (process.env.FAKES === 'before') fake()
const midge = await import('midge-nats')

test('with fakes', () => {
  if (process.env.FAKES !== 'before') fake()
  return redelivery(midge)
})

test('on real timers', () => {
  mock.timers.reset()
  return redelivery(midge)
})
