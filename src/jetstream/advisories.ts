import { randomBytes } from 'node:crypto'

import { stringifyApiJson } from '../protocol/api/json.js'
import { asToken } from '../protocol/short-hash.js'
import { formatTimestamp } from '../protocol/timestamp.js'
import type { Task } from './agenda.js'
import type { Bus } from './bus.js'
import type { Runtime } from './runtime.js'

const ID_LENGTH = 22

/** Each event's subject below `$JS.EVENT`, and its type below `io.nats.jetstream`. */
const EVENTS = {
  apiAudit: ['ADVISORY.API', 'advisory.v1.api_audit'],
  streamCreated: ['ADVISORY.STREAM.CREATED', 'advisory.v1.stream_action'],
  streamUpdated: ['ADVISORY.STREAM.UPDATED', 'advisory.v1.stream_action'],
  streamDeleted: ['ADVISORY.STREAM.DELETED', 'advisory.v1.stream_action'],
  snapshotStarted: ['ADVISORY.STREAM.SNAPSHOT_CREATE', 'advisory.v1.snapshot_create'],
  snapshotCompleted: ['ADVISORY.STREAM.SNAPSHOT_COMPLETE', 'advisory.v1.snapshot_complete'],
  restoreStarted: ['ADVISORY.STREAM.RESTORE_CREATE', 'advisory.v1.restore_create'],
  restoreCompleted: ['ADVISORY.STREAM.RESTORE_COMPLETE', 'advisory.v1.restore_complete'],
  batchAbandoned: ['ADVISORY.STREAM.BATCH_ABANDONED', 'advisory.v1.stream_batch_abandoned'],
  consumerCreated: ['ADVISORY.CONSUMER.CREATED', 'advisory.v1.consumer_action'],
  consumerDeleted: ['ADVISORY.CONSUMER.DELETED', 'advisory.v1.consumer_action'],
  consumerPaused: ['ADVISORY.CONSUMER.PAUSE', 'advisory.v1.consumer_pause'],
  pinned: ['ADVISORY.CONSUMER.PINNED', 'advisory.v1.consumer_group_pinned'],
  unpinned: ['ADVISORY.CONSUMER.UNPINNED', 'advisory.v1.consumer_group_unpinned'],
  naked: ['ADVISORY.CONSUMER.MSG_NAKED', 'advisory.v1.nak'],
  terminated: ['ADVISORY.CONSUMER.MSG_TERMINATED', 'advisory.v1.terminated'],
  maxDeliveries: ['ADVISORY.CONSUMER.MAX_DELIVERIES', 'advisory.v1.max_deliver'],
  ackSample: ['METRIC.CONSUMER.ACK', 'metric.v1.consumer_ack'],
  outOfStorage: ['ADVISORY.SERVER.OUT_OF_STORAGE', 'advisory.v1.server_out_of_space'],
} as const

export type AdvisoryName = keyof typeof EVENTS

/** The stream and consumer that an event is about. They end its subject and begin its body. */
export interface Topic {
  stream?: string
  consumer?: string
}

/** Sends an event about a topic that is already settled. */
export type Advise = (name: AdvisoryName, details: () => object) => void

/** Publishes one account's events. They leave in a task of their own, since a stream may well be listening. */
export class Advisories {
  private queue: [subject: string, body: string][] = []
  private readonly sender: Task

  constructor(
    private readonly runtime: Pick<Runtime, 'agenda' | 'clock' | 'domain'>,
    private readonly bus: Bus,
  ) {
    this.sender = runtime.agenda.task(() => {
      const events = this.queue
      this.queue = []
      for (const [subject, body] of events) bus.publish(subject, body)
    })
  }

  /** `details` is called only if somebody listens. */
  send(name: AdvisoryName, topic: Topic, details: () => object): void {
    const [branch, type] = EVENTS[name]
    let subject = `$JS.EVENT.${branch}`
    if (topic.stream) subject += `.${topic.stream}`
    if (topic.consumer) subject += `.${topic.consumer}`
    if (!this.bus.outlet(subject).hasInterest()) return
    const { clock, domain } = this.runtime
    const envelope = { type: `io.nats.jetstream.${type}`, id: randomId(), timestamp: formatTimestamp(clock.wallUs()) }
    this.queue.push([subject, stringifyApiJson({ ...envelope, ...topic, ...details(), domain })])
    this.sender.soon()
  }
}

export function randomId(length: number = ID_LENGTH): string {
  return asToken(randomBytes(length))
}
