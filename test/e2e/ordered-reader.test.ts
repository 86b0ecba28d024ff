import { suite } from 'uvu'
import * as assert from 'uvu/assert'

import { consumerNames } from '../../src/client/jetstream/consumers.js'
import { readStream } from '../../src/client/jetstream/ordered-reader.js'
import { deleteMessage, getMessage, streamInfo } from '../../src/client/jetstream/streams.js'
import { parseTimestamp } from '../../src/protocol/timestamp.js'
import { connectApi, seedStream } from '../support/jetstream-client.js'
import { startRelay } from '../support/relay.js'
import { startServer } from '../support/server.js'
import { throughTamperer } from '../support/tamper.js'
import { waitFor } from '../support/wait.js'

const test = suite('the ordered reader')
let server, relay, admin, api

test.before(async () => {
  server = await startServer()
  relay = await startRelay(server.port)
  admin = await connectApi(server.url)
  api = await connectApi(relay.url)
  await seedStream(admin, 'R', ['a', 'b', 'a', 'c', 'b', 'a'])
  await deleteMessage(admin, 'R', 3, false)
})

test.after(async () => {
  await Promise.all([admin.nc.close(), api.nc.close()])
  await relay.close()
  await server.stop()
})

async function readAll(stream, options) {
  const seqs = []
  for await (const { seq } of readStream(admin, stream, { untilEnd: true, ...options })) seqs.push(seq)
  return seqs
}

async function follow(stream, options = {}) {
  const stopping = new AbortController()
  const seqs = []
  let ready = false
  const reading = (async () => {
    const messages = readStream(api, stream, { ...options, signal: stopping.signal, onReady: () => (ready = true) })
    for await (const { seq } of messages) seqs.push(seq)
  })()
  await waitFor(() => ready)
  return {
    reaches: (seq) => waitFor(() => seqs.includes(seq)),
    stop: () => (stopping.abort(), reading.then(() => seqs)),
  }
}

for (const direct of [false, true]) {
  test(`every starting point and filter, ${direct ? 'directly' : 'through a consumer'}`, async () => {
    const read = (options) => readAll('R', { direct, ...options })
    assert.equal(await read({}), [1, 2, 4, 5, 6])
    assert.equal(await read({ start: 'new' }), [])
    assert.equal(await read({ start: 'last', filters: ['R.b'] }), [5])
    assert.equal(await read({ start: 'last_per_subject' }), [4, 5, 6])
    assert.equal(await read({ start: { seq: 3 } }), [4, 5, 6])
    assert.equal(await read({ start: { seq: 99 } }), [])
    assert.equal(await read({ filters: ['R.a', 'R.c'] }), [1, 4, 6])
    assert.equal(await read({ filters: ['R.none'] }), [])
    const { seq, time } = await admin.publish('R.a', '').then(({ seq }) => getMessage(admin, 'R', { seq }))
    assert.equal(await read({ start: { timeUs: parseTimestamp(time) } }), [seq])
    await deleteMessage(admin, 'R', seq, false)
    await waitFor(async () => (await consumerNames(admin, 'R')).length === 0)
  })
}

test('reading a work queue takes nothing out of it', async () => {
  await seedStream(admin, 'Q', Array(40).fill('a'), { retention: 'workqueue' })
  assert.is((await readAll('Q')).length, 40)
  assert.is((await streamInfo(admin, 'Q')).state.messages, 40)
})

test('headers keep their order and odd names', async () => {
  const headers = [
    ['B', '1'],
    ['odd name', 'é'],
    ['B', '2'],
  ]
  await seedStream(admin, 'H')
  await admin.publish('H.a', 'body', headers)
  const { value } = await readStream(admin, 'H', { untilEnd: true }).next()
  assert.equal([value.headers, String(value.data)], [headers, 'body'])
  assert.is(value.time, (await getMessage(admin, 'H', { seq: 1 })).time)
})

test('the last messages before a cut are read again, though nothing follows them', async () => {
  await seedStream(admin, 'CUT', ['a'])
  const reader = await follow('CUT')
  await reader.reaches(1)
  relay.hold()
  await admin.publish('CUT.a', 'lost on the way')
  await waitFor(() => relay.held().includes('lost on the way'))
  relay.cut()
  await reader.reaches(2)
  assert.equal(await reader.stop(), [1, 2])
})

test('a listing cut short goes on as a listing, and then misses no revision', async () => {
  await seedStream(admin, 'LIST', ['a', 'b', 'b', 'c'])
  const messages = readStream(api, 'LIST', { start: 'last_per_subject', onReady: relay.hold })
  const first = messages.next()
  await waitFor(() => relay.held().includes('LIST.c'))
  relay.cut({ stayDown: true })
  for (const subject of ['LIST.d', 'LIST.d']) await admin.publish(subject, '')
  relay.release()
  const seqs = [(await first).value.seq]
  for await (const { seq } of messages) if (seqs.push(seq) === 5) break
  assert.equal(seqs, [1, 3, 4, 5, 6])
})

/** Reads R while the first `refusals` requests for a consumer get the answer of a cluster that has no leader. */
function readDuringElection(refusals, options, timeoutMs) {
  const answer = '{"error":{"code":503,"err_code":10008,"description":"JetStream system temporarily unavailable"}}'
  const refuse = (frame, link) =>
    frame.subject.includes('CONSUMER.CREATE') && refusals-- > 0 ? link.forge(frame, answer) : undefined
  return throughTamperer(server, refuse, async (url) => {
    const electing = await connectApi(url, { timeoutMs })
    try {
      return (await readStream(electing, 'R', options).next()).value.seq
    } finally {
      await electing.nc.close()
    }
  })
}

test('it waits for an election that is under way when it starts, but not for ever', async () => {
  assert.is(await readDuringElection(2, { untilEnd: true }, 5000), 1)
  const error = await readDuringElection(Infinity, {}, 500).catch((error) => error)
  assert.is(error.errCode, 10008)
  assert.match(error.nextStep, 'electing a leader')
})

test('it resumes after the server restarts, with no gap and no repeat', async () => {
  await seedStream(admin, 'BOOT', ['a'])
  const reader = await follow('BOOT', { start: 'new' })
  await admin.publish('BOOT.a', '')
  await reader.reaches(2)
  relay.cut({ stayDown: true })
  await Promise.all([admin.nc.close(), server.stop()])
  server = await startServer({ port: server.port, storeDir: server.storeDir })
  admin = await connectApi(server.url)
  await admin.publish('BOOT.a', '')
  relay.release()
  await admin.publish('BOOT.a', '')
  await reader.reaches(4)
  assert.equal(await reader.stop(), [2, 3, 4])
})

test.run()
