import { consumerFilters, type ConsumerInfo } from '../../protocol/api/consumer.js'
import type { StreamConfig, StreamInfo } from '../../protocol/api/stream.js'
import { filtersOverlap } from '../../protocol/subject.js'
import { commandLine, type CommandPart } from '../../text/command-line.js'
import { plural } from '../../text/format.js'
import { formatDuration, nsToMs, parseDuration } from '../../timers/duration.js'
import type { Finding } from './finding.js'
import type { Schedule } from './stream-traits.js'

/** Between two pulls no request is waiting, so a consumer that was this recently active counts as having a client. */
const RECENT_MS = 5000

/** What takes further requests to learn. */
export interface Evidence {
  /** Filters that match no stored message. */
  unmatchedFilters?: string[]
  /** A subject that the stream does hold. */
  sampleSubject?: string
  /** In a work queue, the filters of the other consumers, which this one's may not overlap. */
  takenFilters?: string[]
  /** The account's limit on any consumer's max ack pending. */
  ackPendingMax?: number
  schedules?: Schedule[]
  /** How many dead letters it has; null if the stream's are not kept. */
  deadLetters?: number | null
}

export interface Facts {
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

export const duration = (ns = 0): string => formatDuration(Math.round(nsToMs(ns)))

const LONGEST_NS = 100 * 365 * 86_400e9

/** A duration for a flag, which rounding must not take over a limit. */
function typed(ns: number): string {
  const ms = nsToMs(Math.min(ns, LONGEST_NS))
  return parseDuration(formatDuration(ms)) === ms ? formatDuration(ms) : `${ms}ms`
}

/** A limit of 0 or -1 is none. */
const bound = (limit = 0): number => (limit > 0 ? limit : Infinity)

/** Whether it feeds a mirror or a source, whose messages no other reader may take. */
const isFeed = ({ config }: ConsumerInfo): boolean =>
  Boolean(config.sourcing || config.direct || config.ack_policy === 'flow_control')

/** A command that reads it, where that would get a message now. */
function reading({ consumer, con }: Facts): string {
  const { config, paused, num_pending: pending, num_ack_pending: unacked } = consumer
  const isReadable = pending > 0 && !paused && unacked < bound(config.max_ack_pending) && !isFeed(consumer)
  return con(!isReadable ? 'info' : config.deliver_subject ? 'sub' : 'next')
}

const noLeader: Check = ({ consumer: { cluster } }) => {
  if (!cluster?.replicas?.length || cluster.leader) return undefined
  const message = 'The consumer has no leader: most of its replicas must be running to elect one.'
  return { code: 'no_leader', severity: 'stuck', title: 'no leader', message, fix: commandLine('server', 'list') }
}

function raising({ config }: StreamInfo, limit: CommandPart): string {
  return config.sealed
    ? commandLine('stream', 'info', config.name)
    : commandLine('stream', 'edit', config.name, limit, { force: true })
}

const paused: Check = ({ consumer, con }) => {
  if (!consumer.paused) return undefined
  const message = `It is paused for another ${duration(consumer.pause_remaining)}, and delivers nothing until then.`
  return { code: 'paused', severity: 'stuck', title: 'paused', message, fix: con('resume') }
}

const ackPendingFull: Check = ({ stream, consumer, evidence, con, sinceAckMs }) => {
  const { max_ack_pending: limit = -1, ack_wait: ackWait } = consumer.config
  if (limit <= 0 || consumer.num_ack_pending < limit) return undefined
  const wanted = Math.min(consumer.num_ack_pending * 2, bound(evidence.ackPendingMax))
  const streamMax = bound(stream.config.consumer_limits?.max_ack_pending)
  const [ceiling, fix] =
    wanted <= limit
      ? [' The account allows no more.', con('info')]
      : streamMax <= limit
        ? [
            ' The stream allows no more, so its limit has to go up first.',
            raising(stream, { 'limit-consumer-max-pending': wanted }),
          ]
        : ['', con('edit', { 'max-pending': Math.min(wanted, streamMax) })]
  return {
    code: 'max_ack_pending',
    severity: sinceAckMs < RECENT_MS ? 'warning' : 'stuck',
    title: 'max ack pending',
    message:
      `Max ack pending is reached: ${plural(consumer.num_ack_pending, 'message')} delivered and not acknowledged, of ${limit} allowed. ` +
      `Nothing new goes out until one is acknowledged. They come again after the ack wait of ${duration(ackWait)}, or after ` +
      `the delay of a nak; the API cannot tell which, nor which client holds them.${ceiling}`,
    fix,
  }
}

const nobodyPulling: Check = (facts) => {
  const { consumer, hasClient, idleMs } = facts
  if (consumer.config.deliver_subject || hasClient || consumer.num_pending + consumer.num_ack_pending === 0)
    return undefined
  if (idleMs < RECENT_MS) return undefined
  const last = idleMs === Infinity ? '' : ` Its last activity was ${formatDuration(Math.round(idleMs))} ago.`
  const work =
    consumer.num_pending > 0 ? `${plural(consumer.num_pending, 'message')} to deliver` : 'unacknowledged messages'
  const message = `Nobody is pulling. It has ${work}, but a pull consumer delivers only when a client asks.${last}`
  return { code: 'nobody_pulling', severity: 'stuck', title: 'nobody pulling', message, fix: reading(facts) }
}

const nobodySubscribed: Check = (facts) => {
  const { consumer, hasClient } = facts
  const { deliver_subject: target, deliver_group: group } = consumer.config
  if (!target || hasClient) return undefined
  const where = group ? `${target} in the queue group ${group}` : `exactly ${target}`
  const message = `Nobody is subscribed to ${where}, so it holds back the ${plural(consumer.num_pending, 'message')} that it has to deliver.${isFeed(consumer) ? ' It is meant to feed a mirror or a source, which is not connected.' : ''}`
  const severity = consumer.num_pending + consumer.num_ack_pending > 0 ? 'stuck' : 'warning'
  return { code: 'nobody_subscribed', severity, title: 'nobody subscribed', message, fix: reading(facts) }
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
  const taken = stream.config.retention === 'workqueue' ? evidence.takenFilters : []
  const replacing = (wrong: string[], candidates: string[]): string => {
    const kept = filters.filter((filter) => !wrong.includes(filter))
    const free = candidates.filter((candidate) => taken?.every((other) => !filtersOverlap(candidate, other)))
    const filter = kept.length > 0 ? kept : free.slice(0, 1)
    return filter.length > 0 ? con('edit', { filter }) : commandLine('con', 'report', consumer.stream_name)
  }
  if (subjects && outside.length > 0 && consumer.num_pending === 0) {
    return {
      code: 'filter_outside_stream',
      severity: outside.length === filters.length ? 'stuck' : 'warning',
      title: 'filter never matches',
      message: `The filter ${outside.join(', ')} can never match: the stream takes only ${subjects.join(', ')}. Subjects are case-sensitive.`,
      fix: replacing(outside, subjects),
    }
  }
  const { sampleSubject, schedules = [] } = evidence
  const unmatchedFilters = (evidence.unmatchedFilters ?? []).filter(
    (filter) => !schedules.some(({ target }) => filtersOverlap(filter, target)),
  )
  if (unmatchedFilters.length === 0 || sampleSubject === undefined || consumer.delivered.consumer_seq > 0)
    return undefined
  return {
    code: 'filter_matches_nothing',
    severity: 'warning',
    title: 'filter matches none',
    message: `None of the stream's ${plural(stream.state.messages, 'message')} matches the filter ${unmatchedFilters.join(', ')}. The newest is on ${sampleSubject}.`,
    fix: replacing(unmatchedFilters, [sampleSubject]),
  }
}

const aboutToExpire: Check = ({ stream, consumer, hasClient, con }) => {
  const threshold = consumer.config.inactive_threshold
  if (!threshold || hasClient || consumer.paused) return undefined
  const wanted = Math.max(threshold * 10, 3600e9)
  const streamMax = bound(stream.config.consumer_limits?.inactive_threshold)
  const isAtLimit = streamMax <= threshold
  return {
    code: 'inactive',
    severity: 'warning',
    title: 'will be deleted',
    message: `It has no client now, and the server deletes it after ${duration(threshold)} without one. The API cannot tell how much of that is left.${isAtLimit ? ' The stream allows no longer, so its limit has to go up first.' : ''}`,
    fix: isAtLimit
      ? raising(stream, { 'limit-consumer-inactive': typed(wanted) })
      : con('edit', { 'inactive-threshold': typed(Math.min(wanted, streamMax)) }),
  }
}

/** With a backoff, the ack wait is its first step, and cannot be set by itself. */
function longerWaits({ backoff = [], ack_wait: ackWait = 0 }: ConsumerInfo['config']): CommandPart {
  if (backoff.length === 0) return { wait: typed(ackWait * 2) }
  const [first, last] = [backoff[0], Math.max(...backoff)].map((step) => typed(step * 2))
  return { backoff: 'linear', 'backoff-steps': backoff.length, 'backoff-min': first, 'backoff-max': last }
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
    message: `${plural(count, 'message')} had to be delivered again: nak'ed, or not acknowledged within ${duration(config.ack_wait)}.${limit}`,
    fix: con('edit', longerWaits(config)),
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
  return { code: 'overflow', severity: 'unknown', title: 'overflow pulls wait', message, fix: con('info') }
}

const throttled: Check = ({ consumer: { config, num_pending: pending }, con }) => {
  if (pending === 0 || (config.replay_policy !== 'original' && !config.rate_limit_bps)) return undefined
  const pace = config.rate_limit_bps
    ? `at most ${config.rate_limit_bps} bits a second`
    : 'with the pauses they were published with'
  const message = `It delivers messages ${pace}. A consumer without that setting does not wait.`
  return { code: 'throttled', severity: 'warning', title: 'throttled', message, fix: con('info') }
}

export const CHECKS = [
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
