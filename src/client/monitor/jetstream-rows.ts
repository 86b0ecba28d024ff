import { consumerFilters, type ConsumerInfo } from '../../protocol/api/consumer.js'
import type { StreamInfo } from '../../protocol/api/stream.js'
import { BUCKET_PREFIXES } from '../jetstream/buckets.js'
import { diagnoseConsumer } from '../jetstream/diagnose-consumer.js'
import type { Finding } from '../jetstream/finding.js'
import { nsBetween } from './server-rows.js'
import { compareText, type StreamReading } from './source.js'
import { Memory, Series } from './trends.js'
import { featuresOf, type Feed, feedsOf } from '../jetstream/stream-traits.js'

const TREND_LENGTH = 90
/** A backlog's slope is taken over this many polls, because batches make it a sawtooth. */
const SLOPE_POLLS = 10

/** Where the copies of a stream or consumer are. Null outside a cluster. */
export interface Replication {
  leader: string | null
  followers: { name: string; current: boolean; offline: boolean; lag: number }[]
}

export interface StreamRow {
  account: string
  name: string
  subjects: string[]
  storage: string
  retention: string
  messages: number
  bytes: number
  first_seq: number
  last_seq: number
  subject_count: number
  consumers: number
  msgs_per_sec: number | null
  idle_ns: number | null
  /** The limit that it is nearest to. `used` is from 0 to 1. */
  limit: { kind: 'messages' | 'bytes' | 'age'; max: number; used: number; discard: string } | null
  replication: Replication | null
  /** Such as `counter` and `schedules`. */
  features: string[]
  /** Its mirror's origin, or its sources. */
  feeds: Feed[]
  trend: number[]
}

export interface BucketRow extends StreamRow {
  bucket: string
  history: number
  ttl_ns: number
}

/** Worst first. */
export const CONSUMER_STATES = ['stuck', 'falling_behind', 'warning', 'catching_up', 'ok'] as const

export interface ConsumerRow {
  account: string
  stream: string
  name: string
  mode: 'pull' | 'push'
  filters: string[]
  state: (typeof CONSUMER_STATES)[number]
  /** The state in a few words. */
  status: string
  findings: Finding[]
  backlog: number
  /** Negative while the backlog shrinks. */
  backlog_per_sec: number | null
  /** Null unless there is a backlog and it shrinks. */
  catch_up_ns: number | null
  delivered_per_sec: number | null
  ack_pending: number
  max_ack_pending: number
  redelivered: number
  waiting: number
  replication: Replication | null
  trend: number[]
}

export interface JetStreamRows {
  streams: StreamRow[]
  buckets: BucketRow[]
  consumers: ConsumerRow[]
}

/** Turns readings into rows, and remembers enough of the earlier ones to give rates and trends. */
export class JetStreamTracker {
  private readonly lastSeqs = new Memory(() => new Series(TREND_LENGTH))
  private readonly progress = new Memory(() => ({ backlog: new Series(TREND_LENGTH), delivered: new Series(2) }))

  track(readings: StreamReading[]): JetStreamRows {
    this.lastSeqs.startPoll()
    this.progress.startPoll()
    const rows: JetStreamRows = { streams: [], buckets: [], consumers: [] }
    for (const reading of readings) {
      const { config } = reading.info
      const stream = this.streamRow(reading)
      if (config.name.startsWith(BUCKET_PREFIXES.kv)) {
        const bucket = config.name.slice(BUCKET_PREFIXES.kv.length)
        rows.buckets.push({ ...stream, bucket, history: config.max_msgs_per_subject, ttl_ns: config.max_age })
      } else {
        rows.streams.push(stream)
      }
      for (const consumer of reading.consumers) rows.consumers.push(this.consumerRow(reading, consumer))
    }
    rows.streams.sort((one, other) => compareText(one.account, other.account) || compareText(one.name, other.name))
    rows.buckets.sort((one, other) => compareText(one.account, other.account) || compareText(one.name, other.name))
    rows.consumers.sort(worstConsumerFirst)
    return rows
  }

  private streamRow({ account, now, info }: StreamReading): StreamRow {
    const { config, state } = info
    const lastSeq = this.lastSeqs.of(`${account} ${config.name} ${info.created}`).add(state.last_seq, Date.parse(now))
    return {
      account,
      name: config.name,
      subjects: config.subjects ?? [],
      storage: config.storage,
      retention: config.retention,
      messages: state.messages,
      bytes: state.bytes,
      first_seq: state.first_seq,
      last_seq: state.last_seq,
      subject_count: state.num_subjects ?? 0,
      consumers: state.consumer_count,
      msgs_per_sec: lastSeq.rate(),
      idle_ns: nsBetween(state.last_ts, now),
      limit: nearestLimit(info, now),
      replication: replicationOf(info),
      features: featuresOf(config),
      feeds: feedsOf(info),
      trend: lastSeq.rates(),
    }
  }

  private consumerRow({ account, now, info: stream }: StreamReading, reported: ConsumerInfo): ConsumerRow {
    const info = reported.ts ? reported : { ...reported, ts: now }
    const timeMs = Date.parse(info.ts)
    const { backlog, delivered } = this.progress.of(`${account} ${info.stream_name} ${info.name} ${info.created}`)
    const slope = backlog.add(info.num_pending, timeMs).slope(SLOPE_POLLS)
    const deliveredPerSec = delivered.add(info.delivered.consumer_seq, timeMs).rate()
    const { severity, findings } = diagnoseConsumer(stream, info)

    // Less than a second's work is the ordinary ebb and flow of a consumer that keeps up.
    const trend = info.num_pending > (deliveredPerSec ?? 0) ? Math.sign(slope ?? 0) : 0
    let state: ConsumerRow['state'] = trend < 0 ? 'catching_up' : 'ok'
    if (severity === 'warning') state = 'warning'
    if (trend > 0) state = 'falling_behind'
    if (severity === 'stuck') state = 'stuck'
    return {
      account,
      stream: info.stream_name,
      name: info.name,
      mode: info.config.deliver_subject ? 'push' : 'pull',
      filters: consumerFilters(info.config),
      state,
      status: state === 'falling_behind' || state === 'catching_up' ? state.replace('_', ' ') : findings[0].title,
      findings,
      backlog: info.num_pending,
      backlog_per_sec: slope,
      catch_up_ns: slope && trend < 0 ? Math.round((info.num_pending / -slope) * 1e9) : null,
      delivered_per_sec: deliveredPerSec,
      ack_pending: info.num_ack_pending,
      max_ack_pending: info.config.max_ack_pending ?? -1,
      redelivered: info.num_redelivered,
      waiting: info.num_waiting,
      replication: replicationOf(info),
      trend: [...backlog.values],
    }
  }
}

function worstConsumerFirst(one: ConsumerRow, other: ConsumerRow): number {
  return (
    CONSUMER_STATES.indexOf(one.state) - CONSUMER_STATES.indexOf(other.state) ||
    // The healthy ones stay in place, instead of trading places at every poll.
    (one.state === 'ok' ? 0 : other.backlog - one.backlog) ||
    compareText(one.stream, other.stream) ||
    compareText(one.name, other.name)
  )
}

function nearestLimit({ config, state }: StreamInfo, now: string): StreamRow['limit'] {
  const oldestNs = state.messages > 0 ? (nsBetween(state.first_ts, now) ?? 0) : 0
  const limits = [
    { kind: 'messages' as const, max: config.max_msgs, used: state.messages / config.max_msgs },
    { kind: 'bytes' as const, max: config.max_bytes, used: state.bytes / config.max_bytes },
    { kind: 'age' as const, max: config.max_age, used: oldestNs / config.max_age },
  ].filter(({ max }) => max > 0)
  if (limits.length === 0) return null
  const nearest = limits.reduce((best, one) => (one.used > best.used ? one : best))
  // Age always removes the oldest, whatever the policy says about a full stream.
  return { ...nearest, used: Math.min(1, nearest.used), discard: nearest.kind === 'age' ? 'old' : config.discard }
}

function replicationOf({ cluster }: StreamInfo | ConsumerInfo): Replication | null {
  if (!cluster?.name) return null
  const followers = (cluster.replicas ?? [])
    .filter(({ name }) => name !== cluster.leader)
    .map(({ name, current, offline = false, lag = 0 }) => ({ name, current, offline, lag }))
  return {
    leader: cluster.leader || null,
    followers: followers.sort((one, other) => compareText(one.name, other.name)),
  }
}
