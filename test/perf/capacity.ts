import { setTimeout as sleep } from 'node:timers/promises'

import { startServer } from '../support/server.js'
import { fanOut, requestReply } from './driver/core-loads.js'
import { kvGet, kvPut, nakLateness, pullAndAck } from './driver/jetstream-loads.js'
import { Wire } from './driver/wire.js'
import { median, printHeading, printRatio } from './report.js'

const CONNECTIONS = 10_000
const SUBSCRIPTIONS_EACH = 100
const OPENED_AT_ONCE = 250
const SOAK_MINUTES = 10

const startMonitored = (kind) => startServer({ kind, args: ['-m', '-1'] })
const varz = async (server) => (await fetch(`${server.monitorUrl}/varz`)).json()
const residentMegabytes = async (server) => (await varz(server)).mem / 1e6

/** Opens every connection and subscription, then has one message delivered to each subscription. */
async function fill(kind) {
  const server = await startMonitored(kind)
  const startedAtMs = performance.now()
  const linesFor = (line) => Array.from({ length: SUBSCRIPTIONS_EACH }, (_, sid) => line(sid)).join('')
  const wires = []
  let received = 0
  while (wires.length < CONNECTIONS) {
    const opening = Array.from({ length: OPENED_AT_ONCE }, async () => {
      const wire = await Wire.open(server.port)
      const id = wires.push(wire) - 1
      wire.onMsg = () => received++
      wire.write(linesFor((sid) => `SUB client.${id}.${sid} ${sid}\r\n`))
      await wire.flush()
    })
    await Promise.all(opening)
  }
  for (let id = 0; id < CONNECTIONS; id++) wires[0].write(linesFor((sid) => `PUB client.${id}.${sid} 2\r\nhi\r\n`))
  await wires[0].flush()
  await Promise.all(wires.map((wire) => wire.flush()))
  if (received !== CONNECTIONS * SUBSCRIPTIONS_EACH) throw new Error(`${kind} delivered only ${received}`)

  const result = { seconds: (performance.now() - startedAtMs) / 1000, megabytes: await residentMegabytes(server) }
  for (const wire of wires) wire.close()
  await server.stop()
  return result
}

export async function compareCapacity() {
  const [ours, theirs] = [await fill('midge'), await fill('reference')]
  printHeading('10,000 connections, a million subscriptions', 'midge', 'nats-server')
  printRatio({
    title: 'connect, subscribe, deliver one to each',
    unit: 's',
    ours: ours.seconds,
    theirs: theirs.seconds,
  })
  printRatio({ title: 'resident memory', unit: 'MB', ours: ours.megabytes, theirs: theirs.megabytes })
}

/** Connections, subscriptions, streams and consumers come and go, beside one client that stays throughout. */
export async function soak() {
  const server = await startMonitored('midge')
  const resident = await Wire.open(server.port)
  resident.write('SUB _INBOX.idle.> 1\r\n')
  const { port } = server
  let running = true
  const repeat = async (...loads) => {
    while (running) for (const load of loads) await load()
  }
  const loads = Promise.all([
    repeat(
      () => fanOut(port, { size: 128, subscribers: 4, subjects: 1000 }, 500),
      () => requestReply(port, 500),
    ),
    repeat(
      () => pullAndAck(port, 50_000),
      () => kvPut(port, 500),
      () => kvGet(port, 500),
      () => nakLateness(port, 5000, 500),
    ),
  ])

  console.log('\nResident memory under mixed load, the median of each minute')
  for (let minute = 1; minute <= SOAK_MINUTES; minute++) {
    const samples = []
    while (samples.length < 30)
      samples.push(await Promise.race([loads, sleep(2000).then(() => residentMegabytes(server))]))
    console.log(`minute ${minute}: ${median(samples).toFixed(0)} MB`)
  }
  running = false
  await loads
  resident.close()
  await server.stop()
}
