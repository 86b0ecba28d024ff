import { afterEach, expect, jest, test } from '@jest/globals'
import * as midge from 'midge-nats'

import redelivery from './redelivery.cjs'

afterEach(() => void jest.useRealTimers())

test('on real timers', () => redelivery(midge))

test('with fakes', () => {
  jest.useFakeTimers({ now: Date.parse('2001-01-01'), doNotFake: ['queueMicrotask'] })
  return redelivery(midge)
})

test('await using closes it', async () => {
  let kept: midge.EmbeddedBroker
  {
    await using broker = await midge.startBroker()
    kept = broker
  }
  await expect(kept.restart()).rejects.toThrow('closed')
})
