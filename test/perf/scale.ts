// The file store when it is large: memory, start-up, look-ups, disk use, pauses and descriptors.
import { rmSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'

import { waitFor } from '../support/wait.js'
import { printFigure, Rig, sampling, SIZE } from './scale-rig.js'

const MILLION = 1_000_000
const STALL_MS_MAX = 50
/** The reserve, the segment being written, and the garbage that a busy stream lets gather: 8 MiB each, and one spare. */
const DISK_CONSTANT_MEGABYTES = 34
const PATIENCE_MS = 600_000

const createStream = (rig, name, config) => rig.wire.api(`STREAM.CREATE.${name}`, { name, storage: 'file', ...config })

function createConsumer(rig, stream, name, config = {}) {
  const request = { stream_name: stream, config: { durable_name: name, ack_policy: 'explicit', ...config } }
  return rig.wire.api(`CONSUMER.CREATE.${stream}.${name}`, request)
}

async function stateOf(rig, stream) {
  return (await rig.wire.api(`STREAM.INFO.${stream}`)).state
}

async function largeStream(rig, count) {
  console.log(`\nA stream of ${count.toLocaleString('en')} messages of ${SIZE} B on 1,000 subjects`)
  const subjects = ['big.>']
  await createStream(rig, 'BIG', { subjects })
  await rig.publish(count, (index) =>
    index % MILLION === MILLION / 2 ? 'big.rare.one' : `big.${index % 4}.${index % 1000}`,
  )
  printFigure('resident memory', rig.residentMegabytes(), 'MB', 400)
  for (const [signal, words] of [
    ['SIGKILL', 'a kill'],
    ['SIGTERM', 'a clean stop'],
  ]) {
    const { seconds, state } = await rig.restart(signal, 'BIG')
    if (state.messages !== count) throw new Error(`${state.messages} messages came back`)
    printFigure(`ready after ${words}`, seconds, 's', 2)
  }
  printFigure('resident memory after the restart', rig.residentMegabytes(), 'MB', 400)

  const get = (request) => rig.wire.api('STREAM.MSG.GET.BIG', request)
  printFigure(
    'get by sequence',
    await rig.medianMs(500, (index) => get({ seq: 1 + ((index * 104_729) % count) })),
    'ms',
  )
  printFigure('last by subject', await rig.medianMs(500, () => get({ last_by_subj: 'big.rare.one' })), 'ms')
  const readRare = async (index) => {
    await createConsumer(rig, 'BIG', `RARE${index}`, { filter_subject: 'big.rare.*' })
    await rig.pull('BIG', `RARE${index}`, count / MILLION)
    await rig.wire.api(`CONSUMER.DELETE.BIG.RARE${index}`)
  }
  printFigure('create, drain and delete a consumer of one message in a million', await rig.medianMs(11, readRare), 'ms')
  await createConsumer(rig, 'BIG', 'QUARTER', { filter_subject: 'big.1.*' })
  const pullBatch = () => rig.pull('BIG', 'QUARTER', 500, { acks: true })
  printFigure('pull 500 through a filter, each with its num_pending', await rig.medianMs(41, pullBatch), 'ms')

  const purgeAndCompact = async () => {
    const before = rig.diskMegabytes()
    for (const part of [0, 2]) await rig.wire.api('STREAM.PURGE.BIG', { filter: `big.${part}.*` })
    await waitFor(() => sleep(100).then(() => rig.diskMegabytes() < before * 0.7), 'compaction', PATIENCE_MS)
  }
  printFigure(
    'longest pause while half is purged and compacted',
    await rig.longestStallMs(purgeAndCompact),
    'ms',
    STALL_MS_MAX,
  )
  const expire = async () => {
    await rig.wire.api('STREAM.UPDATE.BIG', { name: 'BIG', subjects, max_age: 1e9, duplicate_window: 1e9 })
    await waitFor(async () => (await stateOf(rig, 'BIG')).messages === 0, 'expiry', PATIENCE_MS)
  }
  printFigure('longest pause while the rest expires', await rig.longestStallMs(expire), 'ms', STALL_MS_MAX)
}

async function largeBucket(rig) {
  console.log('\nA bucket of 1,000,000 keys')
  await createStream(rig, 'KV_BIG', { subjects: ['$KV.BIG.>'], max_msgs_per_subject: 1 })
  await rig.publish(MILLION, (index) => `$KV.BIG.user.${index}`)
  printFigure('resident memory', rig.residentMegabytes(), 'MB', 600)
  printFigure('ready after a kill', (await rig.restart('SIGKILL', 'KV_BIG')).seconds, 's')
  printFigure('resident memory after the restart', rig.residentMegabytes(), 'MB', 600)
}

async function printPeakDiskUse(rig, title, stream, work) {
  let peak = 0
  await sampling(work, 20, () => (peak = Math.max(peak, rig.diskMegabytes())))
  printFigure(title, peak, 'MB', (3 * (await stateOf(rig, stream)).bytes) / 1e6 + DISK_CONSTANT_MEGABYTES)
}

async function hotKey(rig) {
  console.log(`\nPeak disk use, against three times the live data plus ${DISK_CONSTANT_MEGABYTES} MB`)
  await createStream(rig, 'KV_HOT', { subjects: ['$KV.HOT.>'], max_msgs_per_subject: 1 })
  const rewrite = () =>
    rig.publish(1.01 * MILLION, (index) => (index % 101 === 0 ? `$KV.HOT.cold.${index}` : '$KV.HOT.hot'))
  await printPeakDiskUse(rig, 'one key rewritten a million times among 10,000 cold ones', 'KV_HOT', rewrite)
}

async function stuckQueue(rig) {
  await createStream(rig, 'JOBS', { subjects: ['jobs'], retention: 'workqueue' })
  await createConsumer(rig, 'JOBS', 'WORKER', { ack_wait: 3600e9, max_ack_pending: -1 })
  await rig.publish(1, () => 'jobs')
  await rig.pull('JOBS', 'WORKER', 1)
  await printPeakDiskUse(rig, 'a million jobs through a queue with one stuck at its head', 'JOBS', async () => {
    for (let done = 0; done < MILLION; done += 2000) {
      await rig.publish(2000, () => 'jobs')
      await rig.pull('JOBS', 'WORKER', 2000, { acks: true })
    }
  })
}

async function manyStreams(rig) {
  console.log('\n1,000 streams, all written to')
  let peak = 0
  const work = async () => {
    for (let index = 0; index < 1000; index++) await createStream(rig, `S${index}`, { subjects: [`s.${index}`] })
    await rig.publish(20_000, (index) => `s.${index % 1000}`)
  }
  await sampling(work, 10, () => (peak = Math.max(peak, rig.descriptors())))
  printFigure('most descriptors open', peak, '', 1024)
  printFigure('resident memory', rig.residentMegabytes(), 'MB')
  printFigure('ready after a kill', (await rig.restart('SIGKILL', 'S999')).seconds, 's')
}

const PARTS = {
  '1m': (rig) => largeStream(rig, MILLION),
  '10m': (rig) => largeStream(rig, 10 * MILLION),
  bucket: largeBucket,
  'hot-key': hotKey,
  queue: stuckQueue,
  streams: manyStreams,
}

/** Runs the parts that `words` name, or else all of them. The largest needs 2.5 GB of disk. */
export async function measureScale(words = []) {
  const named = Object.keys(PARTS).filter((name) => words.includes(name))
  for (const name of named.length > 0 ? named : Object.keys(PARTS)) {
    const rig = await Rig.start()
    try {
      await PARTS[name](rig)
    } finally {
      await rig.stop()
      rmSync(rig.server.storeDir, { recursive: true })
    }
  }
}
