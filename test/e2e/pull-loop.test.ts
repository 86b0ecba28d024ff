import { suite } from 'uvu'
import * as assert from 'uvu/assert'

import { JetStreamApi } from '../../src/client/jetstream/api.js'
import { consumerInfo, createConsumer, deleteConsumer, findConsumer } from '../../src/client/jetstream/consumers.js'
import { Puller } from '../../src/client/jetstream/puller.js'
import { deleteStream } from '../../src/client/jetstream/streams.js'
import { SystemClock } from '../../src/timers/system-clock.js'
import { connectApi, seedStream } from '../support/jetstream-client.js'
import { startRelay } from '../support/relay.js'
import { startServer } from '../support/server.js'
import { waitFor } from '../support/wait.js'

const test = suite('the pull loop')
let server, relay, admin, api
let streams = 0

test.before(async () => {
  server = await startServer()
  relay = await startRelay(server.port)
  admin = await connectApi(server.url)
  api = await connectApi(relay.url)
})

test.after.each(() => relay.release())

test.after(async () => {
  await Promise.all([admin.nc.close(), api.nc.close()])
  await relay.close()
  await server.stop()
})

async function setUp({ messages = 0, config = {}, options = {}, through = api } = {}) {
  const stream = `S${++streams}`
  await seedStream(admin, stream, Array(messages).fill('a'))
  const consumer = await createConsumer(admin, stream, { durable_name: 'C', ack_policy: 'explicit', ...config })
  return {
    stream,
    puller: new Puller(through, consumer, { heartbeatMs: 20_000, ...options }),
    info: () => consumerInfo(admin, stream, 'C'),
  }
}

const seqs = (deliveries) => deliveries.map(({ seq }) => seq)
const failureOf = (promise) =>
  promise.then(
    () => assert.unreachable('it should have failed'),
    (error) => error,
  )

/** Lets a fetch give up while its message is held on the way. */
async function giveUpWithMessageInFlight(puller) {
  relay.hold()
  assert.equal(await puller.fetch({ expiresMs: 0 }), [])
  await waitFor(() => relay.held().includes('$JS.ACK'))
}

test('a fetch without waiting returns what is stored, with its place in the stream', async () => {
  const { stream, puller } = await setUp({ messages: 5 })
  const deliveries = await puller.fetch({ batch: 10, expiresMs: 0 })
  assert.equal(seqs(deliveries), [1, 2, 3, 4, 5])
  const { subject, consumer, deliveryCount, pending, data, time } = deliveries[1]
  assert.equal([subject, consumer, deliveryCount, pending, String(data)], [`${stream}.a`, 'C', 1, 3, '2'])
  assert.ok(Math.abs(Date.parse(time) - Date.now()) < 600_000)
  await puller.close()
})

test('fetches whose expiry races the client’s timer drop nothing', async () => {
  const { stream, puller } = await setUp({ options: { graceMs: 0 } })
  const received = []
  for (let round = 1; round <= 20; round++) {
    received.push(...(await puller.fetch({ expiresMs: 2 })))
    const [, deliveries] = await Promise.all([admin.publish(`${stream}.a`, ''), puller.fetch({ expiresMs: 2 })])
    received.push(...deliveries)
  }
  received.push(...(await puller.fetch({ batch: 20 - received.length, expiresMs: 20_000 })))
  assert.equal(
    seqs(received),
    Array.from({ length: 20 }, (_, index) => index + 1),
  )
  await puller.close()
})

test('one timer serves every message of every fetch', async () => {
  const clock = new SystemClock()
  let timers = 0
  const makeTimer = clock.timer.bind(clock)
  clock.timer = (callback) => (timers++, makeTimer(callback))
  const { puller } = await setUp({ messages: 200, through: new JetStreamApi(api.nc, { clock, timeoutMs: 20_000 }) })
  for (const batch of [50, 150]) assert.is((await puller.fetch({ batch })).length, batch)
  assert.equal([timers, clock.pendingTimers], [1, 0])
  await puller.close()
})

test('a message that comes after we gave up goes to the next fetch', async () => {
  const { puller } = await setUp({ messages: 1, options: { graceMs: 20 } })
  await giveUpWithMessageInFlight(puller)
  relay.release()
  const [late] = await puller.fetch({ expiresMs: 20_000 })
  assert.equal([late.seq, late.deliveryCount], [1, 1])
  await puller.close()
})

test('closing naks a late message, so another client gets it long before the ack wait', async () => {
  const { puller, info } = await setUp({ messages: 1, config: { ack_wait: 3600e9 }, options: { graceMs: 20 } })
  await giveUpWithMessageInFlight(puller)
  const closing = puller.close()
  relay.release()
  await closing
  const other = new Puller(admin, await info())
  assert.equal(
    (await other.fetch()).map(({ seq, deliveryCount }) => [seq, deliveryCount]),
    [[1, 2]],
  )
  await other.close()
})

test('under ack-all, an ack is withheld until a message lost on the way has been seen', async () => {
  const config = { ack_policy: 'all', ack_wait: 3600e9 }
  const { puller, info } = await setUp({ messages: 3, config, options: { graceMs: 20 } })
  await giveUpWithMessageInFlight(puller)
  const lostAckSubject = /\$JS\.ACK\S+/.exec(relay.held())[0]
  relay.cut()
  const [second] = await puller.fetch({ expiresMs: 20_000 })
  assert.is(second.seq, 2)
  assert.is(await puller.acks.confirm(second), 'withheld')
  assert.is((await info()).num_ack_pending, 2)

  await admin.exchange(lostAckSubject, '-NAK')
  assert.equal(seqs(await puller.fetch({ expiresMs: 20_000 })), [1])
  assert.is(await puller.acks.confirm(second), 'confirmed')
  assert.is((await info()).ack_floor.stream_seq, 2)
  await puller.close()
})

test('under ack-all, a new client may ack the lowest pending message but none above it', async () => {
  const { puller: earlier, info } = await setUp({ messages: 4, config: { ack_policy: 'all' } })
  const taken = await earlier.fetch({ batch: 3 })
  const puller = new Puller(api, await info())
  await earlier.acks.confirm(taken[1], 'nak')
  assert.is(await puller.acks.confirm((await puller.fetch())[0]), 'withheld')
  await earlier.acks.confirm(taken[0], 'nak')
  assert.is(await puller.acks.confirm((await puller.fetch())[0]), 'confirmed')
  assert.is((await info()).ack_floor.stream_seq, 1)
  await Promise.all([earlier.close(), puller.close()])
})

test('a confirmation that does not come is unknown, and the ack may have taken effect', async () => {
  const through = new JetStreamApi(api.nc, { timeoutMs: 50 })
  const { puller, info } = await setUp({ messages: 1, through })
  const [delivery] = await puller.fetch({ expiresMs: 20_000 })
  relay.hold()
  assert.is(await puller.acks.confirm(delivery), 'unknown')
  await waitFor(async () => (await info()).ack_floor.stream_seq === 1)
  relay.release()
  await puller.close()
})

test('a request fails as soon as it is cut off, and one made during the outage is sent after it', async () => {
  relay.hold()
  const cutOff = failureOf(api.request('INFO'))
  await waitFor(() => relay.held().includes('account_info'))
  relay.cut({ stayDown: true })
  assert.is((await cutOff).code, 'connection_lost')
  const patient = api.request('INFO')
  relay.release()
  assert.type((await patient).streams, 'number')
})

test('it pulls again after a reconnect', async () => {
  const { stream, puller, info } = await setUp()
  const fetching = puller.fetch({ expiresMs: 60_000 })
  await waitFor(async () => (await info()).num_waiting === 1)
  relay.cut({ stayDown: true })
  await waitFor(async () => (await info()).num_waiting === 0)
  await admin.publish(`${stream}.a`, '')
  relay.release()
  assert.equal(seqs(await fetching), [1])
  await puller.close()
})

test('it pulls again after missed heartbeats', async () => {
  const { stream, puller, info } = await setUp({ options: { heartbeatMs: 40 } })
  relay.hold()
  const fetching = puller.fetch({ expiresMs: 60_000 })
  await waitFor(async () => (await info()).num_waiting >= 2)
  relay.release()
  await admin.publish(`${stream}.a`, '')
  assert.equal(seqs(await fetching), [1])
  await puller.close()
})

test('a consumer that expired during an outage is reported by name, with the cause', async () => {
  const { stream, puller, info } = await setUp()
  const fetching = failureOf(puller.fetch({ expiresMs: 60_000 }))
  await waitFor(async () => (await info()).num_waiting === 1)
  relay.cut({ stayDown: true })
  // The threshold comes only now, so that a slow machine cannot lose the consumer before the outage.
  puller.consumer.config.inactive_threshold = 50e6
  await admin.request(`CONSUMER.CREATE.${stream}.C`, { stream_name: stream, config: puller.consumer.config })
  await waitFor(async () => !(await findConsumer(admin, stream, 'C')))
  relay.release()
  const error = await fetching
  assert.is(error.likelyCause, 'inactive')
  assert.match(error.message, new RegExp(`Consumer ${stream} > C no longer exists.*after 50ms without a client`))
  await puller.close()
})

for (const [cause, remove] of [
  ['deleted', (stream) => deleteConsumer(admin, stream, 'C')],
  ['stream_deleted', (stream) => deleteStream(admin, stream)],
]) {
  test(`a waiting pull ends with the cause: ${cause}`, async () => {
    const { stream, puller, info } = await setUp()
    const fetching = failureOf(puller.fetch({ expiresMs: 60_000 }))
    await waitFor(async () => (await info()).num_waiting === 1)
    await remove(stream)
    assert.is((await fetching).likelyCause, cause)
    await puller.close()
  })
}

test('it stays within the consumer’s limits on a pull, and never asks for too frequent a heartbeat', async () => {
  const { puller } = await setUp({ messages: 7, config: { max_batch: 3, max_expires: 100e6 } })
  assert.equal(seqs(await puller.fetch({ batch: 7, expiresMs: 20_000 })), [1, 2, 3, 4, 5, 6, 7])
  assert.equal(await puller.fetch({ expiresMs: 150 }), [])
  await puller.close()
})

test('following with a limit leaves the rest undelivered', async () => {
  const { puller, info } = await setUp({ messages: 10 })
  for await (const delivery of puller.follow({ batch: 3, limit: 4 })) await puller.acks.confirm(delivery)
  await puller.close()
  const { num_pending, num_ack_pending } = await info()
  assert.equal([num_pending, num_ack_pending], [6, 0])
})

test.run()
