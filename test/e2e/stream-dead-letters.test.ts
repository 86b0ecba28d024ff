import { setTimeout as sleep } from 'node:timers/promises'

import * as assert from 'uvu/assert'

import { consumerInfo, createConsumer } from '../../src/client/jetstream/consumers.js'
import { Puller } from '../../src/client/jetstream/puller.js'
import { getMessage, purgeStream, streamInfo } from '../../src/client/jetstream/streams.js'
import { cliFor } from '../support/cli.js'
import { assertHas, cliSuite } from '../support/cli-suite.js'
import { seedStream } from '../support/jetstream-client.js'
import { startRelay } from '../support/relay.js'
import { waitFor } from '../support/wait.js'

const test = cliSuite('dead letters')

const consumer = (api, stream, name, config = {}) =>
  createConsumer(api, stream, { durable_name: name, ack_policy: 'explicit', max_deliver: 1, ...config })
const lastSeq = async (api, stream) => (await streamInfo(api, stream)).state.last_seq

/** Takes the next messages, answers each so, and waits for their letters. */
async function giveUp({ api }, stream, name, answer = '-NAK', count = 1) {
  const before = await lastSeq(api, `DEAD_${stream}`)
  const puller = new Puller(api, await consumerInfo(api, stream, name))
  for (const { ackSubject } of await puller.fetch({ batch: count })) await api.exchange(ackSubject, answer)
  // A server may notice that a message is out of deliveries only when it looks for the next.
  if (answer === '-NAK') await puller.fetch({ expiresMs: 50 })
  await puller.close()
  await waitFor(async () => (await lastSeq(api, `DEAD_${stream}`)) === before + count)
}

async function withLetters(context, stream, count, config = {}) {
  await seedStream(context.api, stream, Array(count).fill('job'), config)
  await consumer(context.api, stream, 'worker')
  await context.midge.ok(`dead enable ${stream}`)
  await giveUp(context, stream, 'worker', '-NAK', count)
}

test('both kinds are listed with consumer, reason and body, and con explain says so', async (context) => {
  const { midge, api, fails } = context
  await seedStream(api, 'A', ['one'])
  await consumer(api, 'A', 'worker')
  await fails('dead ls A', 1, 'midge dead enable A')
  assertHas(await midge.json('dead enable A'), { kept_in: 'DEAD_A', created: true, max_msgs: 100_000 })
  assertHas(await midge.json('dead enable A --max-age 1m'), { created: false, max_age: 60e9, max_msgs: 100_000 })
  await giveUp(context, 'A', 'worker')
  await api.publish('A.two', 'poison\x1b', [
    ['Nats-Msg-Id', 'mine'],
    ['Nats-Expected-Last-Sequence', '1'],
    ['Trace', 'x'],
  ])
  await giveUp(context, 'A', 'worker', '+TERM no such customer')
  await api.publish('$JS.EVENT.ADVISORY.CONSUMER.MAX_DELIVERIES.A.worker', 'null')

  const letters = await midge.json('dead ls A --read-only')
  assert.is(letters.length, 2)
  assertHas(letters[0], { seq: 1, consumer: 'worker', reason: 'max_deliveries', deliveries: 1, data: '1', gone: false })
  assertHas(letters[1], { seq: 2, reason: 'terminated', detail: 'no such customer', subject: 'A.two' })
  assert.match((await midge.ok('dead ls A', { tty: true })).stdout, /terminated: no such customer.*poison\\x1b/)
  const { findings } = JSON.parse((await midge.call('con explain A worker --json')).stdout)
  assert.is(findings.find(({ code }) => code === 'dead_letters').fix, 'midge dead ls A --consumer worker')
  await fails('dead ls A --consumer wroker', 1, 'Did you mean')
  await fails('dead retry A', 2, 'either SEQ or --all')
  await fails('dead retry A 2 --read-only', 1, 'will not')
})

test('a retry gets past the id and conditions of the original, and a second does nothing', async ({ midge, api }) => {
  assert.equal((await midge.json('dead retry A 2')).messages, [{ seq: 2, outcome: 'retried', new_seq: 3 }])
  const { headers, data } = await getMessage(api, 'A', { seq: 3 })
  assertHas(Object.fromEntries(headers), { Trace: 'x', 'Midge-Retry-Of': '2', 'Midge-Original-Msg-Id': 'mine' })
  assert.is(data.toString(), 'poison\x1b')
  assert.match((await midge.ok('dead retry A 2')).stderr, 'no dead letter for message 2')
  assert.is(await lastSeq(api, 'A'), 3)
})

test('it says when the original is gone, even if another has its sequence', async ({ midge, api, fails }) => {
  await purgeStream(api, 'A')
  assertHas((await midge.json('dead ls A'))[0], { gone: true, subject: null })
  await midge.ok('stream rm A -f')
  await seedStream(api, 'A', ['other'])
  assert.match((await midge.ok('dead ls A')).stdout, 'the original is gone')
  await fails('dead retry A --all', 1, /Not retried: 1, since the original is gone.*\n.*midge dead drop A 1/)
  await fails('dead drop A 1', 2, '--force')
  assertHas(await midge.json('dead drop A 1 -f'), { dropped: 1 })
  assert.equal(await midge.json('dead ls A'), [])
  assertHas(await midge.json('dead disable A -f'), { disabled: true })
  assertHas(await midge.json('dead disable A'), { disabled: false })
})

test('it asks before a copy that others would get, and one copy serves all who gave up', async (context) => {
  const { midge, api, fails } = context
  await withLetters(context, 'B', 1)
  await consumer(api, 'B', 'elsewhere', { filter_subject: 'B.other' })
  await consumer(api, 'B', 'audit')
  await fails('dead retry B 1', 2, /would get a copy too: audit\n/)
  await giveUp(context, 'B', 'audit')
  await midge.ok('dead retry B --all --consumer worker')
  assert.is(await lastSeq(api, 'B'), 2)
  assert.equal(await midge.json('dead ls B'), [])
})

/** Kills a retry once its first copies are stored, before it hears so, and lets the duplicate window close. */
async function breakOff({ server, api }, stream) {
  const before = await lastSeq(api, stream)
  const relay = await startRelay(server.port)
  relay.holdAfter('Midge-Retry-Of')
  const run = cliFor(relay).start(`dead retry ${stream} --all --timeout 30s`)
  await waitFor(async () => (await lastSeq(api, stream)) > before)
  await run.stop('SIGKILL')
  await relay.close()
  await sleep(300)
}

test('a retry that was killed sends nothing twice, however much later it is repeated', async (context) => {
  const { midge, api } = context
  await withLetters(context, 'C', 40, { duplicate_window: 100e6, storage: 'memory' })
  await breakOff(context, 'C')
  const { messages } = await midge.json('dead retry C --all')
  assert.equal([messages[0].outcome, messages[39].outcome], ['already_retried', 'retried'])
  assert.is(await lastSeq(api, 'C'), 80)
  assert.equal(await midge.json('dead ls C'), [])
  assert.not.match(JSON.stringify((await streamInfo(api, 'DEAD_C')).config.metadata), 'retrying')
})

test('where a copy may have been consumed since, it sends another only when told to', async (context) => {
  const { midge, api, fails } = context
  await withLetters(context, 'D', 1, { duplicate_window: 100e6, retention: 'workqueue' })
  await breakOff(context, 'D')
  await midge.ok('con next D worker')
  await waitFor(async () => !(await getMessage(api, 'D', { seq: 2 })))
  await fails('dead retry D --all', 1, 'may have been sent and consumed')
  assert.is(await lastSeq(api, 'D'), 2)
  assertHas(await midge.json('dead retry D --all --again'), { retried: 1 })
})

test('what cannot work is refused by name', async (context) => {
  const { midge, api, fails } = context
  await withLetters(context, 'E', 1, { subject_transform: { src: 'E.>', dest: 'kept.>' } })
  await fails('dead retry E 1', 1, 'would not store a publish under the same subject')
  await seedStream(api, 'F')
  await seedStream(api, 'DEAD_F')
  await fails('dead disable F -f', 1, 'was not made to keep dead letters')
  await midge.ok('stream rm DEAD_F -f')
  await seedStream(api, 'EVENTS', [], { subjects: ['$JS.EVENT.ADVISORY.*.*.F.*'] })
  await fails('dead enable F', 1, 'overlaps with the stream EVENTS')
})

test.run()
