import { type ConsumerInfo, takesSubject } from '../../protocol/api/consumer.js'
import type { StreamConfig, StreamInfo } from '../../protocol/api/stream.js'
import { encodeHeaders, headerValue } from '../../protocol/headers.js'
import { parseTimestamp } from '../../protocol/timestamp.js'
import { plural } from '../../text/format.js'
import type { JetStreamApi } from './api.js'
import { listConsumers } from './consumers.js'
import type { StoredMessage } from './message.js'
import { scanStream, seqAtTime } from './stream-scan.js'
import { type StreamSettings, subjectCounts } from './streams.js'

/** A stream up to this size is read, where its figures alone give no exact count. */
const READ_MESSAGES_MAX = 20_000
const READ_BYTES_MAX = 64 * 2 ** 20

export interface Losses {
  messages: number
  /** False for an estimate. */
  exact: boolean
  /** Nobody wants these messages any more, and it is up to the server when it removes them. */
  at_most?: true
}

/** `3 messages`, `up to 3 messages` or `about 3 messages`. */
export function lossText({ messages, exact, at_most: atMost }: Losses): string {
  return `${exact ? '' : atMost ? 'up to ' : 'about '}${plural(messages, 'message')}`
}

/** The limits that an edit tightens; Infinity for the others. */
interface Cuts {
  messages: number
  bytes: number
  perSubject: number
  /** Messages stored before this go. */
  beforeUs: number
  /** Set when retention turns to interest. */
  consumers?: ConsumerInfo[]
}

/** How many of its messages a stream would lose, were it given these settings now. Only reads. */
export async function lossesOfEdit(api: JetStreamApi, info: StreamInfo, next: StreamSettings): Promise<Losses> {
  const { config, state } = info
  if (state.messages === 0) return { messages: 0, exact: true }
  const bound = (limit = 0): number => (limit > 0 ? limit : Infinity)
  const lowered = (key: 'max_age' | 'max_msgs_per_subject'): number =>
    bound(next[key]) < bound(config[key]) ? bound(next[key]) : Infinity
  // Under discard new, a stream over its limits keeps what it has.
  const discards = next.discard !== 'new'
  const turnsToInterest = config.retention === 'limits' && next.retention === 'interest'
  const cuts: Cuts = {
    messages: discards ? bound(next.max_msgs) : Infinity,
    bytes: discards ? bound(next.max_bytes) : Infinity,
    perSubject: lowered('max_msgs_per_subject'),
    beforeUs: (parseTimestamp(info.ts ?? '') ?? api.clock.wallUs()) - lowered('max_age') / 1000,
    consumers: turnsToInterest ? (await listConsumers(api, config.name)).found : undefined,
  }
  const each = (await lossesByCause(api, info, cuts)).filter(({ messages, exact }) => messages > 0 || !exact)
  if (each.length === 0) return { messages: 0, exact: true }
  if (each.length === 1 && each[0].exact) return each[0]
  if (state.messages <= READ_MESSAGES_MAX && state.bytes <= READ_BYTES_MAX) return countByReading(api, config, cuts)
  return { messages: Math.max(1, ...each.map(({ messages }) => messages)), exact: false }
}

async function lossesByCause(api: JetStreamApi, { config, state }: StreamInfo, cuts: Cuts): Promise<Losses[]> {
  const losses: Losses[] = [{ messages: Math.max(state.messages - cuts.messages, 0), exact: true }]
  const share = (part: number): number => Math.min(Math.round(state.messages * part), state.messages)
  if (state.bytes > cuts.bytes) losses.push({ messages: share(1 - cuts.bytes / state.bytes), exact: false })
  if (cuts.beforeUs > (parseTimestamp(state.first_ts) ?? 0)) {
    const kept = await seqAtTime(api, config.name, state, cuts.beforeUs)
    const messages = share((kept - state.first_seq) / (state.last_seq + 1 - state.first_seq))
    losses.push({ messages, exact: !config.allow_msg_ttl && (!state.num_deleted || kept > state.last_seq) })
  }
  if (cuts.perSubject < Infinity) {
    const counts = [...(await subjectCounts(api, config.name)).values()]
    losses.push({ messages: counts.reduce((sum, count) => sum + Math.max(count - cuts.perSubject, 0), 0), exact: true })
  }
  if (cuts.consumers) {
    const wanted = cuts.consumers.reduce((most, one) => Math.max(most, one.num_pending + one.num_ack_pending), 0)
    losses.push({ messages: Math.max(state.messages - wanted, 0), exact: cuts.consumers.length === 0 })
  }
  return losses
}

/** Applies the limits in a server's order: count and size, then each subject's, then age and interest. */
async function countByReading(api: JetStreamApi, config: StreamConfig, cuts: Cuts): Promise<Losses> {
  const all: { subject: string; bytes: number; stays: boolean }[] = []
  for await (const message of scanStream(api, config.name, 1)) {
    const isAgeless = config.allow_msg_ttl && headerValue(message.headers, 'Nats-TTL')?.toLowerCase() === 'never'
    const isYoung = isAgeless || (parseTimestamp(message.time) ?? 0) >= cuts.beforeUs
    const isWanted = cuts.consumers?.some((consumer) => mayWant(consumer, message)) ?? true
    all.push({ subject: message.subject, bytes: storedSize(message, config), stays: isYoung && isWanted })
    if (all.length > 2 * READ_MESSAGES_MAX) break
  }
  const newerBySubject = new Map<string, number>()
  let [kept, bytes] = [0, 0]
  for (const [newer, { subject, stays, bytes: size }] of all.toReversed().entries()) {
    if (newer >= cuts.messages || (bytes += size) > cuts.bytes) break
    const newerOnSubject = newerBySubject.get(subject) ?? 0
    newerBySubject.set(subject, newerOnSubject + 1)
    if (stays && newerOnSubject < cuts.perSubject) kept++
  }
  const messages = all.length - kept
  if (cuts.consumers?.length) return { messages, exact: false, at_most: true }
  return { messages, exact: all.length <= 2 * READ_MESSAGES_MAX }
}

function mayWant(
  { config, delivered, ack_floor: floor, num_ack_pending: unacked }: ConsumerInfo,
  { seq, subject }: StoredMessage,
): boolean {
  return takesSubject(config, subject) && seq > (unacked > 0 ? floor : delivered).stream_seq
}

/** What a message counts for against `max_bytes`. */
export function storedSize(
  { subject, headers, data }: Pick<StoredMessage, 'subject' | 'headers'> & { data: Uint8Array },
  { storage }: StreamSettings,
): number {
  const headerBytes = headers.length > 0 ? Buffer.from(encodeHeaders(headers)).length : 0
  return Buffer.byteLength(subject) + headerBytes + data.length + overheadBytes(storage, headerBytes)
}

/** What a server adds to a message's subject, headers and payload when it counts bytes. */
export function overheadBytes(storage: StreamSettings['storage'], headerBytes: number): number {
  return storage === 'memory' ? 16 : headerBytes > 0 ? 34 : 30
}

/** The most that an interest stream loses when a consumer goes, or stops taking subjects: all that it waits for. */
export function heldOnlyFor({ config, state }: StreamInfo, consumer: ConsumerInfo): Losses {
  const messages = config.retention === 'interest' ? consumer.num_pending + consumer.num_ack_pending : 0
  return { messages, exact: state.consumer_count === 1 }
}
