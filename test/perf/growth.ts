// How cost grows with size, beside nats-server. `npm run perf -- growth watchers` runs the rows that contain a word.
import { readdirSync, readFileSync } from 'node:fs'

import { startServer } from '../support/server.js'
import { pipeline } from './driver/jetstream-loads.js'
import { pub, Wire } from './driver/wire.js'
import { median, printHeading, printRatio, ROUNDS } from './report.js'
import { printFigure } from './scale-rig.js'

const MESSAGES = 10_000
const CONSUMERS = [600, 6000]
const STREAMS = [500, 5000]
const INBOX = '_INBOX.growth'
/** nats-server would stop at 1,000 consumers. */
const STREAM = { name: 'S', subjects: ['s.>'], max_consumers: 1_000_000 }
/** Of ten times the size, with room for the noise in a tenth of a second. */
const FLAT = 1.5
const LINEAR = 12

/** `measure` gets a fresh server and a size, and returns a cost in `unit`. `growthMax` bounds the second by the first. */
const ROWS = [
  { title: '10,000 publishes, consumers', sizes: CONSUMERS, growthMax: FLAT, isLevel: true, measure: publishing({}) },
  {
    title: '10,000 removals, consumers',
    sizes: CONSUMERS,
    growthMax: FLAT,
    isLevel: true,
    measure: publishing({ max_msgs: 1 }),
  },
  { title: '10,000 KV puts, watchers', sizes: CONSUMERS, growthMax: FLAT, isLevel: true, measure: watching },
  { title: 'creating consumers', sizes: CONSUMERS, growthMax: LINEAR, measure: creatingConsumers({}) },
  {
    title: 'creating work queue consumers',
    sizes: CONSUMERS,
    growthMax: LINEAR,
    measure: creatingConsumers({ retention: 'workqueue' }),
  },
  { title: 'creating memory streams', sizes: STREAMS, growthMax: LINEAR, measure: creatingStreams('memory') },
  { title: 'creating file streams', sizes: STREAMS, growthMax: LINEAR, measure: creatingStreams('file') },
  { title: 'ids beside 60 KB headers', sizes: [6600, 66_000], unit: 'MiB', growthMax: 2, measure: rememberingIds },
  {
    title: 'subjects offered to a 96 MiB heap',
    sizes: [100_000, 1_000_000],
    unit: 'MiB',
    env: { NODE_OPTIONS: '--max-old-space-size=96' },
    measure: offeringSubjects,
  },
]

export async function compareGrowth(words) {
  const named = ROWS.filter(({ title }) => words.some((word) => title.includes(word)))
  printHeading('Growth', 'midge', 'nats-server')
  for (const { title, sizes, unit = 'CPU ms', growthMax, isLevel, measure, env } of named.length > 0 ? named : ROWS) {
    const costs = []
    for (const size of sizes) {
      const [ours, theirs] = [await costOf('midge', measure, size, env), await costOf('reference', measure, size)]
      const target = isLevel ? ['<=', 1] : undefined
      printRatio({ title: `${title}: ${size.toLocaleString('en')}`, unit, ours, theirs, target })
      costs.push(ours)
    }
    if (growthMax) printFigure('  midge, the larger over the smaller', costs[1] / costs[0], '×', growthMax)
  }
}

async function costOf(kind, measure, size, env = {}) {
  const costs = []
  for (let round = 0; round < ROUNDS; round++) {
    const server = await startServer({ kind, env })
    const wire = await Wire.open(server.port)
    wire.write(`SUB ${INBOX} 1\r\n`)
    costs.push(await measure({ server, wire }, size))
    wire.close()
    await server.stop('SIGKILL')
  }
  return median(costs)
}

/** What all of the server's threads spend on some work. Linux only. */
async function cpuMsOf({ child: { pid } }, work) {
  const threadNs = (thread) => parseInt(readFileSync(`/proc/${pid}/task/${thread}/schedstat`, 'latin1'))
  const spentMs = () => readdirSync(`/proc/${pid}/task`).reduce((sum, thread) => sum + threadNs(thread), 0) / 1e6
  const beforeMs = spentMs()
  await work()
  return spentMs() - beforeMs
}

/** Sends frames with some in flight, and waits for an answer to each that is no error. */
function sendAll(wire, count, inFlight, frameAt, isGood = (message) => !message.text().includes('"error"')) {
  let next = 0
  const send = (_, more) => wire.write(Array.from({ length: more }, () => frameAt(next++)).join(''))
  return pipeline(wire, { send }, { inFlight, count, isGood })
}

function request(subject, body) {
  const json = JSON.stringify(body)
  return `PUB $JS.API.${subject} ${INBOX} ${json.length}\r\n${json}\r\n`
}

function addConsumers(wire, count, configOf = (index) => ({ durable_name: `C${index}`, ack_policy: 'explicit' })) {
  return sendAll(wire, count, 100, (index) => {
    const config = { filter_subject: `s.${index}.>`, ...configOf(index) }
    return request(`CONSUMER.CREATE.S.C${index}`, { stream_name: 'S', config })
  })
}

/** The same messages are sent twice, and the second time counts: the first warms the compiler up. */
async function publishCost({ server, wire }, size, afterwards = () => {}) {
  const publish = async () => {
    await sendAll(wire, MESSAGES, 1000, (index) => pub(`s.${index % size}.x`, INBOX, 128))
    await afterwards()
  }
  await publish()
  return cpuMsOf(server, publish)
}

function publishing(limits) {
  return async (rig, size) => {
    await rig.wire.api('STREAM.CREATE.S', { ...STREAM, ...limits })
    await addConsumers(rig.wire, size)
    return publishCost(rig, size)
  }
}

/** Each watcher is the push consumer that a KV client makes, on keys of its own. */
async function watching(rig, size) {
  const watcher = await Wire.open(rig.server.port)
  let missing = 0
  let onComplete = () => {}
  watcher.onMsg = (message) => message.headerSize === 0 && --missing === 0 && onComplete()
  for (let index = 0; index < size; index++) watcher.write(`SUB watch.${index} ${index}\r\n`)
  await watcher.flush()
  await rig.wire.api('STREAM.CREATE.S', { ...STREAM, max_msgs_per_subject: 64, discard: 'new' })
  const ordered = { deliver_policy: 'last_per_subject', flow_control: true, idle_heartbeat: 60e9, mem_storage: true }
  await addConsumers(rig.wire, size, (index) => ({ ...ordered, deliver_subject: `watch.${index}` }))
  const delivered = () => (missing += MESSAGES) > 0 && watcher.until((resolve) => (onComplete = resolve))
  const cost = await publishCost(rig, size, delivered)
  watcher.close()
  return cost
}

function creatingConsumers(settings) {
  return async ({ server, wire }, size) => {
    await wire.api('STREAM.CREATE.S', { ...STREAM, ...settings })
    return cpuMsOf(server, () => addConsumers(wire, size))
  }
}

function creatingStreams(storage) {
  const create = (index) =>
    request(`STREAM.CREATE.S${index}`, { name: `S${index}`, subjects: [`s.${index}.>`], storage })
  return ({ server, wire }, size) => cpuMsOf(server, () => sendAll(wire, size, 100, create))
}

function residentMib({ child: { pid } }) {
  return Number(/VmRSS:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'latin1'))[1]) / 1024
}

async function rememberingIds({ server, wire }, size) {
  await wire.api('STREAM.CREATE.S', { ...STREAM, max_msgs: 10, storage: 'memory' })
  const filler = 'x'.repeat(60_000)
  await sendAll(wire, size, 50, (index) => {
    const headers = `NATS/1.0\r\nNats-Msg-Id: ${String(index).padStart(40, 'i')}\r\nFiller: ${filler}\r\n\r\n`
    return `HPUB s.a ${INBOX} ${headers.length} ${headers.length}\r\n${headers}\r\n`
  })
  return residentMib(server)
}

/** Each is stored, or refused with the way to raise the limit. A server that died would end the run. */
async function offeringSubjects({ server, wire }, size) {
  await wire.api('STREAM.CREATE.S', STREAM)
  const isGood = (message) => /"seq": ?[1-9]|max-old-space-size/.test(message.text())
  await sendAll(wire, size, 1000, (index) => pub(`s.${String(index).padStart(100, 'k')}`, INBOX, 16), isGood)
  return residentMib(server)
}
