import { Duplex } from 'node:stream'
import { setImmediate as nextTurn } from 'node:timers/promises'

import { test } from 'uvu'
import * as assert from 'uvu/assert'

import { Broker } from '../../src/broker/broker.js'
import { ManualClock } from '../../src/timers/manual-clock.js'
import { connectLine, rawClient } from '../support/raw-client.js'
import { waitFor } from '../support/wait.js'

const MIB = 1024 * 1024
const MESSAGE = `PUB flood 65536\r\n${'x'.repeat(65_536)}\r\n`

let broker
let clock
let closeReasons

async function start(limits) {
  clock = new ManualClock()
  broker = await Broker.start({ jetstream: false, connectionClock: clock, limits })
  closeReasons = []
  broker.connections.events.on('close', (_, reason) => closeReasons.push(reason))
}

test.after.each(async () => {
  await broker.close()
  assert.is(clock.pendingTimers, 0)
})

/** A subscriber to `flood` with no kernel buffer in between, which reads only while `reading` is set. */
async function pacedSubscriber() {
  const subscriber = { reading: true, receivedSize: 0, readOneWrite: () => {} }
  const transport = new Duplex({
    read() {},
    writev(chunks, done) {
      subscriber.readOneWrite = () => {
        subscriber.readOneWrite = () => {}
        for (const { chunk } of chunks) subscriber.receivedSize += chunk.length
        done()
      }
      if (subscriber.reading) subscriber.readOneWrite()
    },
  })
  broker.accept(transport)
  transport.push(`${connectLine()}SUB flood 1\r\nPING\r\n`)
  await nextTurn()
  await nextTurn()
  return Object.assign(subscriber, {
    reading: false,
    receivedSize: 0,
    connection: [...broker.connections.values()].at(-1),
  })
}

test('a fast publisher is held back for a slow reader, which loses nothing', async () => {
  await start({ maxPending: 4 * MIB })
  const subscriber = await pacedSubscriber()
  const publisher = await rawClient(broker.port, {})
  publisher.send(MESSAGE.repeat(256))
  await waitFor(() => subscriber.connection.outbound.stalls > 0)

  await waitFor(() => {
    subscriber.readOneWrite()
    return subscriber.receivedSize === 256 * (MESSAGE.length + ' 1'.length) || closeReasons.length > 0
  })
  assert.equal(closeReasons, [])
  publisher.close()
})

test('a subscriber that never reads is cut off, and the others get everything', async () => {
  await start({ maxPending: 4 * MIB })
  await pacedSubscriber()
  const healthy = await rawClient(broker.port, {})
  await healthy.exchange('SUB end 1\r\n')
  const publisher = await rawClient(broker.port, {})
  await clock.advance(0)
  publisher.send(`${MESSAGE.repeat(128)}PUB end 0\r\n\r\n`)

  const stuck = [...broker.connections.values()][0]
  await waitFor(() => stuck.outbound.stalls > 0)
  await clock.advance('2s')
  await healthy.readThrough('MSG end')
  assert.equal(closeReasons, ['Slow Consumer (Pending Bytes)'])
  assert.is(broker.connections.slowConsumers, 1)
  healthy.close()
  publisher.close()
})

test('a write that is stuck for ten seconds cuts the subscriber off', async () => {
  await start()
  await pacedSubscriber()
  const publisher = await rawClient(broker.port, {})
  await publisher.exchange(MESSAGE)
  await clock.advance(9999)
  assert.equal(closeReasons, [])
  await clock.advance(1)
  assert.equal(closeReasons, ['Slow Consumer (Write Deadline)'])
  publisher.close()
})

test('a client that leaves two pings unanswered is stale; one that answers stays', async () => {
  await start()
  const silent = await rawClient(broker.port, {})
  const answering = await rawClient(broker.port, {})
  for (const step of ['3s', '2m']) {
    await clock.advance(step)
    await silent.readThrough('PING\r\n')
    await answering.exchange('PONG\r\n')
  }
  assert.equal(closeReasons, [])
  await clock.advance('2m')
  assert.is(await silent.readToEnd(), "-ERR 'Stale Connection'\r\n")
  assert.is(await answering.exchange(), '')
  answering.close()
})

test('a connection over the maximum is refused, and a place that frees up is given again', async () => {
  await start({ maxConnections: 1 })
  const first = await rawClient(broker.port, {})
  assert.is(await (await rawClient(broker.port)).readToEnd(), "-ERR 'maximum connections exceeded'\r\n")
  first.close()
  await waitFor(() => broker.connections.size === 0)
  const second = await rawClient(broker.port, {})
  assert.is(await second.exchange(), '')
  second.close()
})

test.run()
