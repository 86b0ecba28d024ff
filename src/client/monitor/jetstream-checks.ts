import type { ConsumerInfo } from '../../protocol/api/consumer.js'
import type { StreamInfo } from '../../protocol/api/stream.js'
import { formatDuration, nsToMs } from '../../timers/duration.js'
import { counted, eitherWay, seconds, type Check } from './check.js'
import { nsBetween } from './server-rows.js'

export interface StreamThresholds {
  messagesWarn?: number
  messagesCritical?: number
  subjectsWarn?: number
  subjectsCritical?: number
  sourcesMin?: number
  sourcesMax?: number
  sourceLagCritical?: number
  sourceSeenCriticalMs?: number
  peersExpected?: number
  peerLagCritical?: number
  peerSeenCriticalMs?: number
}

export interface ConsumerThresholds {
  ackPendingCritical?: number
  waitingCritical?: number
  backlogCritical?: number
  redeliveredCritical?: number
  lastDeliveryCriticalMs?: number
  lastAckCriticalMs?: number
  mustBePinned?: boolean
}

export function checkStream(check: Check, info: StreamInfo, limits: StreamThresholds): void {
  const { messages, bytes, num_subjects: subjects = 0 } = info.state
  const floors = { warn: limits.messagesWarn, critical: limits.messagesCritical, alarmsBelow: true }
  check.measure({ name: 'messages', value: messages, ...floors }, counted(messages, 'message'), { always: true })
  check.measure(
    { name: 'subjects', value: subjects, ...eitherWay(limits.subjectsWarn, limits.subjectsCritical) },
    counted(subjects, 'subject'),
  )
  check.metrics.push({ name: 'bytes', value: bytes, unit: 'B' })

  const sources = info.sources ?? []
  if (sources.length < (limits.sourcesMin ?? 0) || sources.length > (limits.sourcesMax ?? Infinity)) {
    check.note('CRITICAL', counted(sources.length, 'source'))
  }
  for (const { name, lag, active } of [...sources, ...(info.mirror ? [info.mirror] : [])]) {
    if (limits.sourceLagCritical && lag >= limits.sourceLagCritical) check.note('CRITICAL', `${lag} behind ${name}`)
    if (limits.sourceSeenCriticalMs && (active < 0 || nsToMs(active) >= limits.sourceSeenCriticalMs)) {
      check.note(
        'CRITICAL',
        `${name} was ${active < 0 ? 'never seen' : `last seen ${formatDuration(nsToMs(active))} ago`}`,
      )
    }
  }
  checkReplicas(check, info, limits)
}

/** A missing leader and an offline replica need no threshold to be trouble. */
export function checkReplicas(
  check: Check,
  { cluster }: Pick<StreamInfo, 'cluster'>,
  limits: StreamThresholds = {},
): void {
  const replicas = cluster?.replicas ?? []
  if (cluster?.name && !cluster.leader) return check.note('CRITICAL', 'no leader')
  if (limits.peersExpected && replicas.length + 1 !== limits.peersExpected) {
    check.note('CRITICAL', `${replicas.length + 1} replicas instead of ${limits.peersExpected}`)
  }
  for (const { name, offline, lag = 0, active } of replicas) {
    if (offline) check.note(limits.peersExpected ? 'CRITICAL' : 'WARNING', `replica ${name} is offline`)
    else if (limits.peerLagCritical && lag > limits.peerLagCritical)
      check.note('CRITICAL', `replica ${name} is ${lag} behind`)
    else if (limits.peerSeenCriticalMs && nsToMs(active) > limits.peerSeenCriticalMs) {
      check.note('CRITICAL', `replica ${name} was last seen ${formatDuration(nsToMs(active))} ago`)
    }
  }
}

export function checkConsumer(check: Check, info: ConsumerInfo, limits: ConsumerThresholds, now: string): void {
  const count = (name: string, value: number, critical: number | undefined, noun: string, always = false): void =>
    check.measure({ name, value, critical }, `${value} ${noun}`, { always })
  count('pending', info.num_pending, limits.backlogCritical, 'unprocessed', true)
  count('ack_pending', info.num_ack_pending, limits.ackPendingCritical, 'unacknowledged', true)
  count('waiting_pull', info.num_waiting, limits.waitingCritical, 'waiting pulls')
  count('redelivered', info.num_redelivered, limits.redeliveredCritical, 'redelivered')

  const recency = (what: 'delivery' | 'ack', time: string | undefined, criticalMs: number | undefined): void => {
    const agoNs = nsBetween(time, info.ts ?? now)
    if (agoNs === null) return criticalMs ? check.note('CRITICAL', `no ${what} yet`) : undefined
    const metric = { name: `last_${what}`, value: agoNs / 1e9, unit: 's' as const, critical: seconds(criticalMs) }
    check.measure(metric, `last ${what} ${formatDuration(nsToMs(agoNs))} ago`)
  }
  recency('delivery', info.delivered.last_active, limits.lastDeliveryCriticalMs)
  recency('ack', info.ack_floor.last_active, limits.lastAckCriticalMs)

  if (limits.mustBePinned) {
    if (info.config.priority_policy !== 'pinned_client') check.note('CRITICAL', 'it does not pin clients')
    const pinned = info.priority_groups?.filter((state) => state.pinned_client_id).map(({ group }) => group) ?? []
    for (const group of info.config.priority_groups ?? []) {
      if (!pinned.includes(group)) check.note('CRITICAL', `no client is pinned in group ${group}`)
    }
  }
  checkReplicas(check, info)
}
