import { randomBytes } from 'node:crypto'

import { isStamped, messageSize } from './clients/frames.js'
import { FlowWindow } from './flow-window.js'
import {
  type BenchSettings,
  DEFAULT_BUCKET,
  DEFAULT_CONSUMER,
  DEFAULT_STREAM,
  isPaced,
  subjectFilters,
} from './settings.js'
import { reservePublisherIds } from './stamp.js'
import type {
  ClientTask,
  MessageShape,
  ReaderTask,
  RequesterTask,
  SenderTask,
  SubjectNumbering,
  ThreadTask,
} from './tasks.js'

export const BATCH_DEFAULT = 500
const MULTISUBJECT_MAX_DEFAULT = 100_000
/** Well below what a server lets pile up for a subscriber before it cuts it off. */
const FLOW_WINDOW_BYTES = 8 * 2 ** 20
const FRAME_OVERHEAD_BYTES = 16

/** What the plan needs to know beyond the settings. */
export interface Surroundings {
  timeoutMs: number
  apiPrefix: string
  /** Whether the streams are, or may be, on a cluster. */
  hasElections: boolean
  /** What goes before a key to write it. */
  keyPrefix?: string
  /** How many keys there are to read. */
  keyCount?: number
  /** How an existing consumer wants to be acknowledged. */
  acks?: ReaderTask['acks']
}

/** The clients of a run. The senders' schedule decides when it ends; without senders, the receivers do. */
export interface BenchPlan {
  senders: (ClientTask & SenderTask)[]
  receivers: ClientTask[]
}

export function planBench(settings: BenchSettings, surroundings: Surroundings): BenchPlan {
  const { role, clients, msgs, sleepMs = 0, batch } = settings
  const requesters = (
    answeredBy: RequesterTask['answeredBy'],
    inFlightMax = 1,
    more: Partial<RequesterTask> = {},
  ): BenchPlan => ({
    senders: senderTasks(settings, surroundings).map((task) => ({
      ...task,
      ...more,
      kind: 'requester',
      answeredBy,
      inFlightMax,
      awaitsElections: answeredBy !== 'service' && surroundings.hasElections,
    })),
    receivers: [],
  })
  const subjects = subjectFilters(settings)

  switch (role) {
    case 'pub':
    case 'pub+sub': {
      const senders = senderTasks(settings, surroundings).map((task) => ({ ...task, kind: 'publisher' as const }))
      const own = { firstId: senders[0].publisherId, count: clients, stamped: isStamped(senders[0].shape) }
      const subscribers = shares(settings.subscribers ?? 0, Infinity)
      return { senders, receivers: subscribers.map((task) => ({ ...task, kind: 'subscriber', subjects, own })) }
    }
    case 'sub':
      return receiving(shares(clients, msgs).map((task) => ({ ...task, kind: 'subscriber', subjects, quota: msgs })))
    case 'service serve':
      return receiving(
        shares(clients, Infinity).map((task) => ({ ...task, kind: 'responder', subject: settings.subject, sleepMs })),
      )
    case 'service request':
      return requesters('service', batch)
    case 'js pub sync':
      return requesters('stream')
    case 'js pub async':
      return requesters('stream', batch ?? BATCH_DEFAULT)
    case 'js pub atomic':
      return requesters('stream', batch ?? BATCH_DEFAULT, { batching: 'atomic' })
    case 'js pub fast': {
      const ackEvery = batch ?? BATCH_DEFAULT
      return requesters('stream', ackEvery * (settings.outstandingAcks ?? 1), { batching: 'fast', ackEvery })
    }
    case 'js get sync':
      return requesters('direct-get', 1, { batching: 'get' })
    case 'js get batch':
      return requesters('direct-get', batch ?? BATCH_DEFAULT, { batching: 'get', filter: settings.filters?.[0] })
    case 'kv put':
      return requesters('stream', batch)
    case 'kv get':
      return requesters('direct-get', batch)
    default:
      return receiving(readerTasks(settings, surroundings))
  }
}

function receiving(receivers: ClientTask[]): BenchPlan {
  return { senders: [], receivers }
}

function shares(peers: number, total: number): { index: number; peers: number; quota: number }[] {
  return Array.from({ length: peers }, (_, index) => ({ index, peers, quota: Math.ceil((total - index) / peers) }))
}

function senderTasks(settings: BenchSettings, surroundings: Surroundings): SenderTask[] {
  const { clients, msgs, rate, sleepMs = 0 } = settings
  const firstId = reservePublisherIds(clients)
  const shape = messageShape(settings, surroundings)
  const intervalMs = rate ? (1000 * clients) / rate : 0
  return shares(clients, msgs).map((share) => ({
    ...share,
    shape,
    publisherId: firstId + share.index,
    intervalMs,
    sleepMs,
    timeoutMs: surroundings.timeoutMs,
    timingsPerMessage: settings.role === 'pub' ? 0 : (settings.subscribers ?? 1),
  }))
}

function messageShape(settings: BenchSettings, { apiPrefix, keyPrefix = '', keyCount }: Surroundings): MessageShape {
  const { role, subject, headers = [], dedup = false, randomize, bucket = DEFAULT_BUCKET, body, replay } = settings
  const content = { headers, payload: settings.payload ?? settings.size, body, replay, messageIds: dedup }
  const keys: SubjectNumbering = { range: randomize || keyCount || Infinity, random: Boolean(randomize), digits: 1 }
  if (role === 'kv put') return { ...content, subject: keyPrefix, numbering: keys }
  if (role === 'kv get') {
    return { ...content, payload: 0, subject: `${apiPrefix}.DIRECT.GET.KV_${bucket}.$KV.${bucket}.`, numbering: keys }
  }
  if (role.startsWith('js get')) {
    return { ...content, payload: 0, subject: `${apiPrefix}.DIRECT.GET.${settings.stream ?? DEFAULT_STREAM}` }
  }
  if (!settings.multisubject) return { ...content, subject }
  const { multisubjectMax: range = MULTISUBJECT_MAX_DEFAULT, multisubjectRandom: random = false } = settings
  const numbering = range > 0 ? { range, random, digits: String(range).length } : keys
  return { ...content, subject: `${subject}.`, numbering }
}

function readerTasks(settings: BenchSettings, { apiPrefix, acks = 'explicit' }: Surroundings): ReaderTask[] {
  const { role, clients, msgs, consumer = DEFAULT_CONSUMER } = settings
  const mode = role.slice('js '.length) as ReaderTask['mode']
  const ownConsumer = { consumer: `bench-${randomBytes(6).toString('hex')}`, acks: 'none' as const, quota: msgs }
  return shares(clients, msgs).map((share) => ({
    ...share,
    kind: 'reader',
    mode,
    apiPrefix,
    stream: settings.stream ?? DEFAULT_STREAM,
    filters: settings.filters ?? [],
    batch: settings.batch ?? BATCH_DEFAULT,
    doubleAck: settings.doubleAck ?? false,
    sleepMs: settings.sleepMs ?? 0,
    ...(mode === 'ordered' ? ownConsumer : { consumer, acks }),
  }))
}

export function flowWindowFor({ senders, receivers }: BenchPlan, settings: BenchSettings): ThreadTask['flow'] {
  if (isPaced(settings) || senders.length === 0 || receivers.length === 0) return undefined
  const [{ shape }] = senders
  const frameBytes = messageSize(shape) + shape.subject.length + FRAME_OVERHEAD_BYTES
  return {
    memory: FlowWindow.allocate(senders.length + receivers.length),
    publishers: senders.length,
    windowMessages: Math.max(Math.floor(FLOW_WINDOW_BYTES / frameBytes), 2),
  }
}
