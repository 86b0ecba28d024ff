import { jetstreamManager } from '@nats-io/jetstream'
import { connect } from '@nats-io/transport-node'
import { suite } from 'uvu'
import * as assert from 'uvu/assert'

import { DelayLine } from '../../src/broker/testing/delay-line.js'
import { ManualClock, startBroker } from '../../src/index.js'
import { scratchFolder } from '../support/scratch.js'
import { waitFor } from '../support/wait.js'

const test = suite('faults, restart and reset')
const PATIENCE = { timeout: 30_000 }
const toClose = []
test.after.each(async () => {
  for (const each of toClose.splice(0).reverse()) await each.close()
})

async function start(options = {}) {
  const clock = new ManualClock()
  const connectionClock = new ManualClock()
  const broker = await startBroker({ clock, connectionClock, ...options })
  toClose.push(broker)
  const join = async (login = {}) => {
    const connection = await connect({ servers: broker.url, reconnect: false, ...PATIENCE, ...login })
    toClose.push(connection)
    return connection
  }
  return { broker, faults: broker.faults, clock, connectionClock, join }
}

async function withStream(options = {}) {
  const started = await start(options)
  const connection = await started.join()
  const manager = await jetstreamManager(connection, PATIENCE)
  await manager.streams.add({ name: 'S', subjects: ['s.>'] })
  await manager.consumers.add('S', { durable_name: 'C', ack_policy: 'explicit' })
  return { ...started, connection, manager, js: manager.jetstream() }
}

function listen(connection, subject) {
  const texts = []
  connection.subscribe(subject, { callback: (_, message) => void texts.push(message.string()) })
  return texts
}

const failureOf = (promise) =>
  promise.then(
    () => assert.unreachable('it succeeded'),
    (error) => error,
  )
const control = async (connection, name, body = '') =>
  (await connection.request(`$MIDGE.${name}`, typeof body === 'string' ? body : JSON.stringify(body), PATIENCE)).json()

test('disconnect cuts off the chosen clients alone', async () => {
  const { faults, join } = await start()
  const [worker, other] = [await join({ name: 'worker' }), await join({ name: 'other' })]
  assert.equal({ ...faults.disconnect({ name: 'worker' }) }, { id: 1, kind: 'disconnect', count: 1, active: false })
  await worker.closed()
  await other.flush()
  assert.is(faults.disconnect().count, 1)
})

test('connections are refused until the fault is undone, or its time is up', async () => {
  const { faults, join, connectionClock } = await start()
  const old = await join()
  const fault = faults.refuseConnections()
  await failureOf(join())
  await old.flush()
  fault.undo()
  await join()
  assert.is(fault.count, 1)
  faults.refuseConnections({ duration: '5s' })
  await failureOf(join())
  await connectionClock.advance('5s')
  await join()
})

test('messages are dropped by subject, as often as asked', async () => {
  const { faults, join } = await start()
  const connection = await join()
  const texts = listen(connection, '>')
  const fault = faults.drop({ subject: 'a.*', times: 2 })
  for (const subject of ['a.1', 'b', 'a.2', 'a.3']) connection.publish(subject, subject)
  await connection.flush()
  assert.equal([texts, fault.count, fault.active], [['b', 'a.3'], 2, false])
})

test('delayed messages come in order at their time, and at once on undo', async () => {
  const { faults, join, connectionClock } = await start()
  const connection = await join()
  const texts = listen(connection, '>')
  const after = async (step) => (await step, await connection.flush(), [...texts])
  const fault = faults.delay({ subject: 'slow', by: '2s' })
  for (const text of ['1', '2']) connection.publish('slow', text)
  assert.equal(await after(connection.publish('fast', 'f')), ['f'])
  assert.equal(await after(connectionClock.advance(1999)), ['f'])
  await after(connection.publish('slow', '3'))
  assert.equal(await after(connectionClock.advance(1)), ['f', '1', '2'])
  assert.equal(await after(fault.undo()), ['f', '1', '2', '3'])
})

test('a publisher that was held for a full delay is read again while others keep it from emptying', async () => {
  const clock = new ManualClock()
  const line = new DelayLine(clock, 100)
  const events = []
  const sender = { hold: () => events.push('held'), release: () => events.push('released') }
  line.add(65 * 2 ** 20, sender, () => events.push('large'))
  await clock.advance(50)
  line.add(1, sender, () => events.push('small'))
  await clock.advance(50)
  assert.equal(events, ['held', 'large', 'released'])
  await clock.advance(50)
  assert.is(events.at(-1), 'small')
})

test('a delayed request that nobody serves is told so when it arrives', async () => {
  const { faults, join, connectionClock } = await start()
  const connection = await join()
  faults.delay({ subject: 'nobody', by: 10 })
  const failure = failureOf(connection.request('nobody', '', PATIENCE))
  await connection.flush()
  await connectionClock.advance(10)
  assert.match((await failure).message, 'no responders')
})

test('a publish whose ack is lost is stored, so that its retry is a duplicate', async () => {
  const { faults, js, connection } = await withStream()
  const fault = faults.losePublishAcks({ stream: 'S' })
  assert.match((await failureOf(connection.request('core', '', PATIENCE))).message, 'no responders')
  assert.match((await failureOf(js.publish('s.a', '', { msgID: 'one', timeout: 100 }))).message, /timeout/i)
  const { seq, duplicate } = await js.publish('s.a', '', { msgID: 'one' })
  assert.equal([seq, duplicate, fault.count], [1, true, 1])
})

test('a lost consumer ack leads to a redelivery, and other consumers keep theirs', async () => {
  const { faults, js, manager, clock, connection } = await withStream()
  await manager.consumers.add('S', { durable_name: 'OTHER', ack_policy: 'explicit' })
  await js.publish('s.a')
  const fault = faults.loseConsumerAcks({ consumer: 'C' })
  assert.ok(await (await (await js.consumers.get('S', 'OTHER')).next()).ackAck())
  const consumer = await js.consumers.get('S', 'C')
  const first = await consumer.next()
  first.working()
  first.ack()
  await connection.flush()
  await clock.advance('31s')
  const second = await consumer.next()
  assert.equal([second.info.deliveryCount, await second.ackAck(), fault.count], [2, true, 1])
})

test('the next API call fails with the given error, and has no effect', async () => {
  const { faults, manager, js } = await withStream()
  await js.publish('s.a')
  const consumer = await js.consumers.get('S', 'C')
  faults.failApi({ error: 10008 })
  assert.ok(await consumer.next(), 'a pull is not taken for the next call')
  const error = await failureOf(manager.streams.delete('S'))
  assert.equal([error.code, error.status, error.message], [10008, 503, 'JetStream system temporarily unavailable'])
  faults.failApi({ subject: '$JS.API.STREAM.PURGE.>', error: { description: 'not today' } })
  assert.is((await manager.streams.info('S')).state.messages, 1)
  assert.is((await failureOf(manager.streams.purge('S'))).message, 'not today')
})

for (const [where, folder] of [
  ['with a folder', scratchFolder],
  ['without a folder', () => undefined],
]) {
  test(`a full disk refuses what would be written, and serves the rest, ${where}`, async () => {
    const { faults, manager, js } = await withStream({ storeDir: folder() })
    await js.publish('s.a')
    const fault = faults.fillDisk()
    const error = await failureOf(js.publish('s.a'))
    assert.equal([error.code, error.message], [10077, 'no space left on device'])
    assert.match((await failureOf(manager.streams.add({ name: 'F' }))).message, 'no space left')
    await manager.streams.add({ name: 'M', storage: 'memory' })
    await js.publish('M')
    assert.ok(await (await (await js.consumers.get('S', 'C')).next()).ackAck())
    fault.undo()
    assert.equal([(await js.publish('s.a')).seq, fault.count], [2, 2])
  })

  test(`a restart keeps ports, file streams, consumers and faults, ${where}`, async () => {
    const { broker, manager, js, connection, join, clock } = await withStream({
      storeDir: folder(),
      config: 'http: -1',
    })
    const addresses = [broker.url, broker.monitorUrl]
    await manager.streams.add({ name: 'M', storage: 'memory' })
    for (const msgID of ['1', '2', '3']) await js.publish('s.a', msgID, { msgID })
    const consumer = await js.consumers.get('S', 'C')
    await (await consumer.next()).ackAck()
    await consumer.next()
    const fault = broker.faults.drop({ subject: 'lost' })

    await Promise.all([broker.restart(), broker.restart()])
    await connection.closed()
    assert.equal([broker.url, broker.monitorUrl], addresses)
    const again = await join()
    const later = await jetstreamManager(again, PATIENCE)
    again.publish('lost')
    assert.equal(await later.streams.names().next(), ['S'])
    assert.ok((await later.jetstream().publish('s.a', '', { msgID: '3' })).duplicate)
    await clock.advance('31s')
    const resumed = await later.jetstream().consumers.get('S', 'C')
    const deliveries = [await resumed.next(), await resumed.next()].map(({ seq, info }) => [seq, info.deliveryCount])
    assert.equal(deliveries.flat(), [2, 2, 3, 1])
    assert.is(fault.count, 1)
  })

  test(`a reset empties the broker for good and keeps its clients, ${where}`, async () => {
    const { broker, manager, js, connection, join } = await withStream({ storeDir: folder() })
    await js.publish('s.a', '', { msgID: 'one' })
    const late = listen(connection, 'late')
    broker.faults.delay({ subject: 'late', by: '1h' })
    connection.publish('late')
    await connection.flush()
    await broker.reset()
    assert.equal([await manager.streams.names().next(), broker.faults.list(), late], [[], [], []])
    await manager.streams.add({ name: 'S', subjects: ['s.>'] })
    assert.not((await js.publish('s.a', '', { msgID: 'one' })).duplicate)
    await broker.reset()
    await broker.restart()
    assert.equal(await (await jetstreamManager(await join())).streams.names().next(), [])
  })
}

test('wrong options are refused by name', async () => {
  const { faults } = await start()
  assert.throws(() => faults.drop({ subjects: 'a' }), /the key subjects is unknown/)
  assert.throws(() => faults.drop({ subject: 'a..b' }), /subject: it is not a subject/)
  assert.throws(() => faults.delay({ subject: 'a', by: 'soon' }), /by: it is not a duration/)
  assert.throws(() => faults.losePublishAcks({ times: 0 }), /times/)
  assert.throws(() => faults.failApi({ error: 42 }), /no such err_code/)
  assert.equal(faults.list(), [])
})

test('closing leaves no timer of a fault, and refuses a restart', async () => {
  const { broker, faults, join, connectionClock } = await start()
  const connection = await join()
  faults.delay({ subject: 'a', by: '1h', duration: '2h' })
  connection.publish('a')
  await connection.flush()
  await broker[Symbol.asyncDispose]()
  assert.is(connectionClock.pendingTimers, 0)
  assert.match((await failureOf(broker.restart())).message, 'closed')
})

test('the controls do not exist unless they are asked for', async () => {
  const connection = await (await start()).join()
  assert.match((await failureOf(control(connection, 'RESET'))).message, 'no responders')
})

test('a request advances the clock, and is answered after what came due', async () => {
  const { js, connection, manager, clock } = await withStream({ testControls: true })
  const deliveries = listen(connection, 'out')
  await manager.consumers.add('S', { durable_name: 'P', deliver_subject: 'out', ack_policy: 'explicit' })
  await js.publish('s.a', 'job')
  const { now } = await control(connection, 'CLOCK.ADVANCE', '31s')
  assert.equal([deliveries, Date.parse(now)], [['job', 'job'], clock.wallMs()])
  assert.match((await control(connection, 'CLOCK.ADVANCE', 'soon')).error.description, 'soon')
  assert.match((await control(connection, 'CLOCK')).error.description, '$MIDGE.CLOCK.ADVANCE')
})

test('requests set, count, undo and clear faults, and reset', async () => {
  const { connection, manager, join } = await withStream({ testControls: true, clock: undefined })
  const { id } = await control(connection, 'FAULT', { kind: 'drop', subject: '>' })
  connection.publish('a')
  assert.equal(await control(connection, 'FAULT', { kind: 'undo', id }), { id, kind: 'drop', count: 1, active: false })
  const other = await join()
  assert.is((await control(connection, 'FAULT', { kind: 'disconnect' })).count, 1)
  await waitFor(() => other.isClosed(), 'the other client to be cut off')
  assert.is((await control(connection, 'FAULT', { kind: 'clear' })).faults.length, 2)
  assert.equal(await control(connection, 'FAULT'), { faults: [] })
  for (const bad of ['{', 'null', '{"kind":"fire"}', '{"kind":"undo","id":9}']) {
    assert.ok((await control(connection, 'FAULT', bad)).error.description, bad)
  }
  assert.match((await control(connection, 'CLOCK.ADVANCE', '1s')).error.description, '--manual-clock')
  await control(connection, 'RESET')
  assert.equal(await manager.streams.names().next(), [])
})

test('where there are users, only the system account has the controls', async () => {
  const accounts = 'accounts { APP { users: [{user: app, password: p}] }, SYS { users: [{user: sys, password: p}] } }'
  const { join } = await start({ testControls: true, config: `${accounts}, system_account: SYS` })
  assert.match((await failureOf(control(await join({ user: 'app', pass: 'p' }), 'RESET'))).message, 'no responders')
  assert.equal(await control(await join({ user: 'sys', pass: 'p' }), 'RESET'), { reset: true })

  const single = await start({ testControls: true, config: 'authorization { user: app, password: p }' })
  const only = await single.join({ user: 'app', pass: 'p' })
  assert.match((await failureOf(control(only, 'RESET'))).message, 'no responders')
})

test.run()
