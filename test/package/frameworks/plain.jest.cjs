/* global jest, test, afterEach */
const redelivery = require('./redelivery.cjs')

// The official client sends from a microtask, and so would hang with any server.
const FAKES = { now: Date.parse('2001-01-01'), doNotFake: ['queueMicrotask'] }

afterEach(() => {
  jest.useRealTimers()
  jest.resetModules()
})

test('on real timers', () => redelivery(require('midge-nats')))

test('with fakes before the import, and then without them', async () => {
  jest.useFakeTimers(FAKES)
  const midge = require('midge-nats')
  await redelivery(midge)
  jest.useRealTimers()
  await redelivery(midge)
})

test('with fakes after the import', async () => {
  const midge = require('midge-nats')
  jest.useFakeTimers(FAKES)
  await redelivery(midge)
})
