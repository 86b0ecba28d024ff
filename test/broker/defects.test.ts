import { Duplex } from 'node:stream'

import * as assert from 'uvu/assert'

import { ManualClock } from '../../src/timers/manual-clock.js'
import { brokerWith, logIn, tidySuite } from '../support/login.js'
import { waitFor } from '../support/wait.js'

const test = tidySuite('defects are contained')
const fail = () => {
  throw new Error('a defect')
}

test('a timer that throws is logged, and those due with it still fire', async () => {
  const clock = new ManualClock()
  const broker = await brokerWith('', { clock, jetstream: true })
  const { runtime } = broker.jetstream
  let fired = 0
  for (const each of [runtime.clock, runtime.connectionClock, broker.clocks.realClock]) {
    each.after(1, fail)
    each.after(1, () => fired++)
  }
  await clock.advance(1)
  await waitFor(() => fired === 3)
  assert.is(broker.logged().match(/^error A timer failed - Error: a defect\n +at /gm).length, 3)
  assert.is(await (await logIn(broker)).exchange(), '')

  clock.after(1, fail)
  assert.match(await clock.advance(1).catch(String), 'a defect', "the test's own timers still throw")
})

test('a transport that throws on a write holds up no other client', async () => {
  const broker = await brokerWith('')
  const written = []
  const broken = new Duplex({ read() {}, write: fail })
  broker.accept(broken)
  broker.accept(new Duplex({ read() {}, write: (chunk, _, done) => done(void written.push(String(chunk))) }))
  await waitFor(() => written.join().startsWith('INFO'))
  assert.match(broker.logged(), 'Writing to a client failed - Error: a defect')
  broken.destroy()
})

test('a watcher that throws when a client leaves does not keep its other subscriptions alive', async () => {
  const broker = await brokerWith('')
  const client = await logIn(broker)
  await client.exchange('SUB a 1\r\nSUB b 2\r\n')
  const { bus } = broker.accounts.global
  bus.watchInterest('a', fail)
  client.close()
  await waitFor(() => broker.connections.size === 0)
  assert.not.ok(bus.outlet('b').hasInterest())
  assert.match(broker.logged(), 'a defect')
})

test('a broker whose flush never came does not hold up the next, nor share its timers', async () => {
  const jammed = await brokerWith('')
  jammed.reception.host.flushQueue.waiting.push({ flushScheduled() {} })
  const next = await brokerWith('')
  const before = jammed.clocks.realClock.pendingTimers
  assert.is(await (await logIn(next)).exchange(), '')
  assert.is(jammed.clocks.realClock.pendingTimers, before)
})

test.run()
