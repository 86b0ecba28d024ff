import { scratchFolder } from '../support/scratch.js'
import { atLeast, RUN_MS } from './compare.js'
import { atomicPublish, fastPublish, increments } from './driver/batch-loads.js'
import { fanOut, requestReply } from './driver/core-loads.js'
import { kvGet, kvPut, nakLateness, pullAndAck, pullAndAckPlainly, streamPublish } from './driver/jetstream-loads.js'
import { scheduleLateness, storeSchedules } from './driver/schedule-loads.js'

const core = (shape) => (port) => fanOut(port, shape, RUN_MS)

function bothSynced(kind) {
  if (kind === 'midge') return {}
  const config = `jetstream { store_dir: ${JSON.stringify(scratchFolder())}, sync_interval: always }`
  return { jetstream: false, config }
}

export const WORKLOADS = [
  { title: 'core: one to one, 16 B', load: core({ size: 16 }), ...atLeast(1.5) },
  { title: 'core: one to one, 128 B', load: core({ size: 128 }), ...atLeast(1.5) },
  { title: 'core: one to four, 128 B', load: core({ size: 128, subscribers: 4 }), ...atLeast(1.5) },
  { title: 'core: one to one, 1 KiB', load: core({ size: 1024 }), ...atLeast(1.3) },
  { title: 'core: 100,000 subjects under a wildcard', load: core({ size: 128, subjects: 100_000 }), ...atLeast(1.2) },
  {
    title: 'core: request and reply, median',
    load: (port) => requestReply(port, RUN_MS),
    unit: 'µs',
    target: ['<=', 1.25],
  },
  {
    title: 'stream: 1,000 in flight, only ours synced',
    load: (port) => streamPublish(port, 1000, RUN_MS),
    ...atLeast(1.5),
  },
  {
    title: 'stream: 1,000 in flight, both synced',
    load: (port) => streamPublish(port, 1000, RUN_MS),
    server: bothSynced,
    ...atLeast(20),
  },
  {
    title: 'stream: one at a time, both synced',
    load: (port) => streamPublish(port, 1, RUN_MS),
    server: bothSynced,
    ...atLeast(0.9),
  },
  { title: 'batch: atomic, of 500, only ours synced', load: (port) => atomicPublish(port, RUN_MS), ...atLeast(1) },
  { title: 'batch: fast, only ours synced', load: (port) => fastPublish(port, 500_000), ...atLeast(1) },
  { title: 'counter: one, only ours synced', load: (port) => increments(port, 1, RUN_MS), ...atLeast(1) },
  { title: 'counter: 10,000, only ours synced', load: (port) => increments(port, 10_000, RUN_MS), ...atLeast(1) },
  { title: 'consumer: pull and ack in batches of 500', load: (port) => pullAndAck(port, 300_000), ...atLeast(1.5) },
  {
    title: 'consumer: the same, second driver, empty acks',
    load: (port) => pullAndAckPlainly(port, 300_000),
    ...atLeast(1.5),
  },
  { title: 'kv: put, 1,000 in flight', load: (port) => kvPut(port, RUN_MS), ...atLeast(1.5) },
  { title: 'kv: get, 1,000 in flight', load: (port) => kvGet(port, RUN_MS), ...atLeast(1.5) },
  {
    title: 'nak: lateness of 100,000 delays over 10 s, p99',
    load: (port) => nakLateness(port, 100_000, 10_000),
    rounds: 1,
    unit: 'ms',
    target: ['<=', 1],
  },
  { title: 'schedules: store 10,000', load: (port) => storeSchedules(port, 10_000), unit: 'msg/s' },
  { title: 'schedules: store a million', load: (port) => storeSchedules(port, 1_000_000), rounds: 1, unit: 'msg/s' },
  {
    title: 'schedules: lateness with a million pending, p99',
    load: (port) => scheduleLateness(port, { pending: 1_000_000, count: 10_000, spreadMs: 10_000 }),
    rounds: 1,
    unit: 'ms',
    target: ['<=', 1],
  },
]
