import { consumerFilters, type ConsumerInfo } from '../../protocol/api/consumer.js'
import type { StreamConfig, StreamInfo } from '../../protocol/api/stream.js'
import { filtersOverlap } from '../../protocol/subject.js'
import { parseTimestamp } from '../../protocol/timestamp.js'
import { formatDuration, nsToMs } from '../../timers/duration.js'
import type { JetStreamApi } from './api.js'
import { commandLine, type CommandPart } from '../../text/command-line.js'
import { consumerInfo } from './consumers.js'
import { counted, type Finding, type Severity, worstFirst } from './finding.js'
import { lastMessage } from './stream-scan.js'
import { nextMessage, streamInfo } from './streams.js'

/** Between two pulls no request is waiting, so a consumer that was this recently active counts as having a client. */
const RECENT_MS = 5000

export interface Diagnosis {
  stream: string
  consumer: string
  /** That of the first finding. */
  severity: Severity
  /** Worst first; never empty. */
  findings: Finding[]
}

/** What takes further requests to learn. */
export interface Evidence {
  /** Filters that match no stored message. */
  unmatchedFilters?: string[]
  /** A subject that the stream does hold. */
  sampleSubject?: string
}

/** Why is nothing arriving? Only reads. */
export async function explainConsumer(api: JetStreamApi, stream: string, name: string): Promise<Diagnosis> {
  const [info, consumer] = await Promise.all([streamInfo(api, stream), consumerInfo(api, stream, name)])
  const filters = consumerFilters(consumer.config)
  const matches = await Promise.all(filters.map((filter) => nextMessage(api, stream, 1, [filter])))
  const unmatchedFilters = filters.filter((_, index) => matches[index] === undefined)
  const sampleSubject = unmatchedFilters.length > 0 ? (await lastMessage(api, stream))?.subject : undefined
  return diagnoseConsumer(info, consumer, { unmatchedFilters, sampleSubject })
}

/** The same from infos at hand. It makes no request, and takes the time from the server's own stamp. */
export function diagnoseConsumer(stream: StreamInfo, consumer: ConsumerInfo, evidence: Evidence = {}): Diagnosis {
  const msSince = (time: string | undefined): number =>
    time === undefined ? Infinity : ((parseTimestamp(consumer.ts) ?? Infinity) - (parseTimestamp(time) ?? 0)) / 1000
  const { delivered, ack_floor: ackFloor, config } = consumer
  const facts: Facts = {
    stream,
    consumer,
    evidence,
    idleMs: Math.min(msSince(delivered.last_active), msSince(ackFloor.last_active)),
    sinceAckMs: msSince(ackFloor.last_active),
    hasClient: config.deliver_subject ? consumer.push_bound === true : consumer.num_waiting > 0,
    con: (verb, ...rest) =>
      commandLine('con', verb, consumer.stream_name, consumer.name, ...rest, { force: verb === 'edit' }),
  }
  const problems = CHECKS.map((check) => check(facts)).filter((finding) => finding !== undefined)
  const isStuck = problems.some(({ severity }) => severity === 'stuck')
  const findings = worstFirst(isStuck ? problems : [...problems, ordinaryState(facts)])
  return { stream: consumer.stream_name, consumer: consumer.name, severity: findings[0].severity, findings }
}

interface Facts {
  stream: StreamInfo
  consumer: ConsumerInfo
  evidence: Evidence
  /** Since the last delivery or ack. */
  idleMs: number
  sinceAckMs: number
  hasClient: boolean
  con: (verb: string, ...rest: CommandPart[]) => string
}

type Check = (facts: Facts) => Finding | undefined

const duration = (ns = 0): string => formatDuration(Math.round(nsToMs(ns)))

const noLeader: Check = ({ consumer: { cluster } }) => {
  if (!cluster?.replicas?.length || cluster.leader) return undefined
  const message = 'The consumer has no leader: most of its replicas must be running to elect one.'
  return { code: 'no_leader', severity: 'stuck', title: 'no leader', message, fix: commandLine('server', 'list') }
}

const paused: Check = ({ consumer, con }) => {
  if (!consumer.paused) return undefined
  const message = `It is paused for another ${duration(consumer.pause_remaining)}, and delivers nothing until then.`
  return { code: 'paused', severity: 'stuck', title: 'paused', message, fix: con('resume') }
}

const ackPendingFull: Check = ({ consumer, con, sinceAckMs }) => {
  const { max_ack_pending: limit = -1, ack_wait: ackWait } = consumer.config
  if (limit <= 0 || consumer.num_ack_pending < limit) return undefined
  return {
    code: 'max_ack_pending',
    severity: sinceAckMs < RECENT_MS ? 'warning' : 'stuck',
    title: 'max ack pending',
    message:
      `Max ack pending is reached: ${counted(consumer.num_ack_pending, 'message')} delivered and not acknowledged, of ${limit} allowed. ` +
      `Nothing new goes out until one is acknowledged. They come again after the ack wait of ${duration(ackWait)}, or after ` +
      'the delay of a nak; the API cannot tell which, nor which client holds them.',
    fix: con('edit', { 'max-pending': consumer.num_ack_pending * 2 }),
  }
}

const nobodyPulling: Check = ({ consumer, hasClient, idleMs, con }) => {
  if (consumer.config.deliver_subject || hasClient || consumer.num_pending + consumer.num_ack_pending === 0)
    return undefined
  if (idleMs < RECENT_MS) return undefined
  const last = idleMs === Infinity ? '' : ` Its last activity was ${formatDuration(Math.round(idleMs))} ago.`
  const work =
    consumer.num_pending > 0 ? `${counted(consumer.num_pending, 'message')} to deliver` : 'unacknowledged messages'
  const message = `Nobody is pulling. It has ${work}, but a pull consumer delivers only when a client asks.${last}`
  return { code: 'nobody_pulling', severity: 'stuck', title: 'nobody pulling', message, fix: con('next') }
}

const nobodySubscribed: Check = ({ consumer, hasClient, con }) => {
  const { deliver_subject: target, deliver_group: group } = consumer.config
  if (!target || hasClient) return undefined
  const where = group ? `${target} in the queue group ${group}` : `exactly ${target}`
  const message = `Nobody is subscribed to ${where}, so it holds back the ${counted(consumer.num_pending, 'message')} that it has to deliver.`
  const severity = consumer.num_pending + consumer.num_ack_pending > 0 ? 'stuck' : 'warning'
  return { code: 'nobody_subscribed', severity, title: 'nobody subscribed', message, fix: con('sub') }
}

/** What the stream's messages can be stored under; undefined where they come from elsewhere or are renamed. */
function storedSubjects(config: StreamConfig): string[] | undefined {
  return config.mirror || config.sources?.length || config.subject_transform ? undefined : config.subjects
}

/** The filters that overlap none of a stream's subjects. */
export function filtersOutside(stream: StreamConfig, consumer: ConsumerInfo['config']): string[] {
  const subjects = storedSubjects(stream)
  return consumerFilters(consumer).filter((filter) => subjects?.every((subject) => !filtersOverlap(filter, subject)))
}

const filterMatchesNothing: Check = ({ stream, consumer, evidence, con }) => {
  const filters = consumerFilters(consumer.config)
  const subjects = storedSubjects(stream.config)
  const outside = filtersOutside(stream.config, consumer.config)
  if (subjects && outside.length > 0 && consumer.num_pending === 0) {
    return {
      code: 'filter_outside_stream',
      severity: outside.length === filters.length ? 'stuck' : 'warning',
      title: 'filter never matches',
      message: `The filter ${outside.join(', ')} can never match: the stream takes only ${subjects.join(', ')}. Subjects are case-sensitive.`,
      fix: con('edit', { filter: subjects[0] }),
    }
  }
  const { unmatchedFilters = [], sampleSubject } = evidence
  if (unmatchedFilters.length === 0 || sampleSubject === undefined || consumer.delivered.consumer_seq > 0)
    return undefined
  return {
    code: 'filter_matches_nothing',
    severity: 'warning',
    title: 'filter matches none',
    message: `None of the stream's ${counted(stream.state.messages, 'message')} matches the filter ${unmatchedFilters.join(', ')}. The newest is on ${sampleSubject}.`,
    fix: con('edit', { filter: sampleSubject }),
  }
}

const aboutToExpire: Check = ({ consumer, hasClient, con }) => {
  const threshold = consumer.config.inactive_threshold
  if (!threshold || hasClient || consumer.paused) return undefined
  return {
    code: 'inactive',
    severity: 'warning',
    title: 'will be deleted',
    message: `It has no client now, and the server deletes it after ${duration(threshold)} without one. The API cannot tell how much of that is left.`,
    fix: con('edit', { 'inactive-threshold': formatDuration(Math.max(nsToMs(threshold) * 10, 3_600_000)) }),
  }
}

const redelivering: Check = ({ consumer, con }) => {
  const { num_redelivered: count, config } = consumer
  if (count === 0 || consumer.num_ack_pending === 0) return undefined
  const limit =
    (config.max_deliver ?? -1) > 0 ? ` After ${config.max_deliver} deliveries the consumer gives a message up.` : ''
  return {
    code: 'redelivering',
    severity: 'warning',
    title: 'redelivering',
    message: `${counted(count, 'message')} had to be delivered again: nak'ed, or not acknowledged within ${duration(config.ack_wait)}.${limit}`,
    fix: con('edit', { wait: duration((config.ack_wait ?? 0) * 2) }),
  }
}

const heldByPriority: Check = ({ consumer, con }) => {
  if (consumer.num_pending === 0) return undefined
  const pinned = consumer.priority_groups?.find((group) => group.pinned_client_id)
  if (pinned) {
    const message = `The group ${pinned.group} is pinned to one client, and every other client's pulls wait.`
    return {
      code: 'pinned',
      severity: 'warning',
      title: 'pinned to one client',
      message,
      fix: con('unpin', pinned.group),
    }
  }
  if (consumer.config.priority_policy !== 'overflow' || consumer.num_waiting === 0) return undefined
  const message =
    'Overflow pulls are served only above the backlog that they name. The API cannot tell what they named.'
  return { code: 'overflow', severity: 'unknown', title: 'overflow pulls wait', message, fix: con('next') }
}

const throttled: Check = ({ consumer: { config, num_pending: pending, stream_name: stream } }) => {
  if (pending === 0 || (config.replay_policy !== 'original' && !config.rate_limit_bps)) return undefined
  const pace = config.rate_limit_bps
    ? `at most ${config.rate_limit_bps} bits a second`
    : 'with the pauses they were published with'
  const message = `It delivers messages ${pace}. A consumer without that setting does not wait.`
  return { code: 'throttled', severity: 'warning', title: 'throttled', message, fix: commandLine('con', 'add', stream) }
}

const CHECKS = [
  noLeader,
  paused,
  ackPendingFull,
  filterMatchesNothing,
  nobodyPulling,
  nobodySubscribed,
  aboutToExpire,
  redelivering,
  heldByPriority,
  throttled,
]

function ordinaryState({ stream, consumer, hasClient, con }: Facts): Finding {
  const { num_pending: pending, num_ack_pending: unacked, config } = consumer
  if (pending > 0) {
    const client = hasClient
      ? 'a client is taking them'
      : 'a client took some a moment ago; the API cannot tell if it will ask again'
    const message = `It has ${counted(pending, 'message')} to deliver, and ${client}.`
    return {
      code: 'delivering',
      severity: 'ok',
      title: 'delivering',
      message,
      fix: con(config.deliver_subject ? 'info' : 'next'),
    }
  }
  if (unacked > 0) {
    const message = `Everything has been delivered. ${counted(unacked, 'message')} not yet acknowledged will come again after ${duration(config.ack_wait)}, or after the delay of a nak.`
    return { code: 'awaiting_acks', severity: 'ok', title: 'awaiting acks', message, fix: con('info') }
  }
  const skipped = config.deliver_policy !== 'all' && stream.state.messages > consumer.delivered.consumer_seq
  const message =
    (stream.state.messages === 0
      ? 'It is caught up: the stream is empty.'
      : 'It is caught up: nothing is left to deliver or to acknowledge.') +
    (skipped ? ` Its deliver policy, ${config.deliver_policy}, leaves out earlier messages.` : '')
  const subject = (consumerFilters(config)[0] ?? stream.config.subjects?.[0])?.replace(/(?<=^|\.)[*>](?=\.|$)/g, 'test')
  const fix = subject ? commandLine('pub', subject, 'hello') : commandLine('stream', 'info', consumer.stream_name)
  return { code: 'caught_up', severity: 'ok', title: 'caught up', message, fix }
}
