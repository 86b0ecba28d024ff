import type { AccountLimits } from '../../protocol/api/account.js'
import { type ConsumerConfig, consumerFilters } from '../../protocol/api/consumer.js'
import type { StreamConfig } from '../../protocol/api/stream.js'
import { filterCovers, isLiteralSubject, isValidSubject, subjectMatches } from '../../protocol/subject.js'
import { parseTimestamp } from '../../protocol/timestamp.js'
import { formatGoDuration } from '../go-duration.js'
import { findClash } from './clashes.js'
import {
  DESCRIPTION_BYTES_MAX,
  exceeds,
  INTERVAL_MIN_NS,
  invalidIf,
  isValidName,
  METADATA_BYTES_MAX,
  metadataBytes,
  NAME_BYTES_MAX,
  refuseIf,
  SECOND_NS,
  type ServerLimits,
} from './rules.js'

export const FLOW_ACK_HEARTBEAT_NS = SECOND_NS

/** What an update may not change, and what errors call it. */
const FIXED_FIELDS = [
  ['deliver_policy', 'deliver policy'],
  ['mem_storage', 'storage type'],
  ['sourcing', 'sourcing'],
  ['opt_start_seq', 'start sequence'],
  ['opt_start_time', 'start time'],
  ['ack_policy', 'ack policy'],
  ['replay_policy', 'replay policy'],
  ['idle_heartbeat', 'heart beats'],
  ['flow_control', 'flow control'],
] as const

export interface ConsumerSurroundings {
  stream: StreamConfig
  accountLimits: AccountLimits
  serverLimits: ServerLimits
  pedantic: boolean
}

/** In nats-server's order. The defaults must have been filled in. */
export function checkConsumerConfig(config: ConsumerConfig, around: ConsumerSurroundings): void {
  checkIdentity(config, around.stream)
  checkRedelivery(config)
  if (config.deliver_subject) checkPush(config, config.deliver_subject, around.stream)
  else checkPull(config, around)
  checkAgainstLimits(config, around)
  checkFilters(config)
  checkStart(config)
  const sampling = config.sample_freq?.replace(/%$/, '') ?? '0'
  // Both descriptions are what nats-server gives.
  refuseIf(/^-\d+$/.test(sampling), 'consumerInvalidSampling', '<nil>')
  refuseIf(
    !/^\+?\d+$/.test(sampling),
    'consumerInvalidSampling',
    `strconv.Atoi: parsing ${JSON.stringify(sampling)}: invalid syntax`,
  )
  refuseIf(config.flow_control && !config.idle_heartbeat, 'consumerWithFlowControlNeedsHeartbeats')
  checkPriority(config)
}

export function checkConsumerUpdate(old: ConsumerConfig, next: ConsumerConfig): void {
  const comparable = (config: ConsumerConfig, key: keyof ConsumerConfig): unknown =>
    key === 'opt_start_time' ? parseTimestamp(config[key] ?? '') : config[key]
  const forbid = (condition: unknown, reason: string): void => refuseIf(condition, 'consumerCreateFailed', reason)
  for (const [key, label] of FIXED_FIELDS) {
    forbid(comparable(old, key) !== comparable(next, key), `${label} can not be updated`)
  }
  forbid(!old.deliver_subject && next.deliver_subject, 'can not update pull consumer to push based')
  forbid(old.deliver_subject && !next.deliver_subject, 'can not update push consumer to pull based')
  forbid(old.max_waiting !== next.max_waiting, 'max waiting can not be updated')
}

export function isValidGroupName(name: string): boolean {
  return /^[\w/=-]{1,16}$/.test(name)
}

function checkIdentity(config: ConsumerConfig, stream: StreamConfig): void {
  const { name, durable_name: durable, description = '' } = config
  const forbidden = "can not contain '.', '*', '>', '\\', '/'"
  invalidIf(name && !isValidName(name), `consumer name ${forbidden}`)
  invalidIf(durable && !isValidName(durable), `consumer durable name ${forbidden}`)
  refuseIf(Buffer.byteLength(name ?? '') > NAME_BYTES_MAX, 'consumerNameTooLong', NAME_BYTES_MAX)
  refuseIf(config.num_replicas > stream.num_replicas, 'consumerReplicasExceedsStream')
  refuseIf(config.num_replicas < 0, 'replicasCountCannotBeNegative')
  refuseIf(Buffer.byteLength(description) > DESCRIPTION_BYTES_MAX, 'consumerDescriptionTooLong', DESCRIPTION_BYTES_MAX)
  refuseIf(metadataBytes(config.metadata) > METADATA_BYTES_MAX, 'consumerMetadataLength', '128KB')
  refuseIf(config.direct && !config.deliver_subject, 'consumerDirectRequiresPush')
  refuseIf(config.direct && durable, 'consumerDirectRequiresEphemeral')
}

function checkRedelivery(config: ConsumerConfig): void {
  const { backoff = [], ack_wait: ackWait = 0, max_deliver: maxDeliver } = config
  refuseIf(
    backoff.some((delay) => delay < 0),
    'consumerBackOffNegative',
  )
  refuseIf(ackWait < 0, 'consumerAckWaitNegative')
  if (config.ack_policy === 'flow_control') checkFlowControlAcks(config)
  refuseIf(exceeds(backoff.length, maxDeliver), 'consumerMaxDeliverBackoff')
}

function checkFlowControlAcks(config: ConsumerConfig): void {
  refuseIf(!config.deliver_subject, 'consumerFlowControlAcksRequirePush')
  refuseIf(!config.flow_control, 'consumerFlowControlAcksRequireFlowControl')
  invalidIf(config.idle_heartbeat !== FLOW_ACK_HEARTBEAT_NS, 'flow control ack policy heartbeat needs to be 1s')
  refuseIf((config.max_ack_pending ?? 0) <= 0, 'consumerFlowControlAcksRequireMaxAckPending')
  refuseIf(config.ack_wait || config.backoff, 'consumerFlowControlAcksWithAckWait')
  refuseIf((config.max_deliver ?? 0) > 0, 'consumerFlowControlAcksWithMaxDeliver')
}

function checkPush(config: ConsumerConfig, target: string, stream: StreamConfig): void {
  refuseIf(!isLiteralSubject(target), 'consumerDeliverToWildcards')
  refuseIf(!isValidSubject(target), 'consumerInvalidDeliverSubject')
  refuseIf(
    stream.subjects?.some((filter) => subjectMatches(filter, target)),
    'consumerDeliverCycle',
  )
  refuseIf(config.max_waiting, 'consumerPushMaxWaiting')
  refuseIf((config.max_ack_pending ?? 0) > 0 && config.ack_policy === 'none', 'consumerMaxPendingAckPolicyRequired')
  refuseIf((config.idle_heartbeat ?? Infinity) < INTERVAL_MIN_NS, 'consumerSmallHeartbeat')
}

function checkPull(config: ConsumerConfig, { stream, serverLimits }: ConsumerSurroundings): void {
  const { maxRequestBatch = 0 } = serverLimits
  refuseIf(config.ack_policy === 'none' && stream.retention === 'workqueue', 'consumerPullRequiresAck')
  refuseIf(config.rate_limit_bps, 'consumerPullWithRateLimit')
  refuseIf(config.idle_heartbeat, 'consumerHeartbeatRequiresPush')
  refuseIf(config.flow_control, 'consumerFlowControlRequiresPush')
  refuseIf((config.max_expires ?? Infinity) < 1e6, 'consumerMaxRequestExpiresTooSmall')
  refuseIf(exceeds(config.max_batch, maxRequestBatch), 'consumerMaxRequestBatchExceeded', maxRequestBatch)
}

function checkAgainstLimits(config: ConsumerConfig, around: ConsumerSurroundings): void {
  const { max_ack_pending: streamLimit, inactive_threshold: inactivityMax = 0 } = around.stream.consumer_limits
  for (const limit of [around.serverLimits.maxAckPending, around.accountLimits.max_ack_pending, streamLimit]) {
    refuseIf(exceeds(config.max_ack_pending, limit), 'consumerMaxPendingAckExcess', limit ?? 0)
  }
  refuseIf(
    exceeds(config.inactive_threshold, inactivityMax),
    'consumerInactiveThresholdExcess',
    formatGoDuration(inactivityMax),
  )
}

function checkFilters(config: ConsumerConfig): void {
  const filters = consumerFilters(config)
  refuseIf(config.filter_subject && config.filter_subjects, 'consumerDuplicateFilterSubjects')
  refuseIf(filters.includes(''), 'consumerEmptyFilter')
  invalidIf(!filters.every(isValidSubject), 'invalid subject')
  refuseIf(findClash(filters, filterCovers), 'consumerOverlappingSubjectFilters')
}

function checkStart(config: ConsumerConfig): void {
  const policy = config.deliver_policy
  const refuse = (condition: unknown, option: string, fault: string): void =>
    refuseIf(
      condition,
      'consumerInvalidPolicy',
      `consumer delivery policy is deliver ${policy.replaceAll('_', ' ')}, but optional ${option} is ${fault}`,
    )
  const bySequence = policy === 'by_start_sequence'
  const byTime = policy === 'by_start_time'
  refuse(bySequence && !config.opt_start_seq, 'start sequence', 'not set')
  refuse(byTime && !config.opt_start_time, 'start time', 'not set')
  // The doubled word is nats-server's.
  refuse(!bySequence && config.opt_start_seq, byTime ? 'start start sequence' : 'start sequence', 'also set')
  refuse(!byTime && config.opt_start_time, 'start time', 'also set')
  refuse(policy === 'last_per_subject' && consumerFilters(config).length === 0, 'filter subject', 'not set')
}

function checkPriority(config: ConsumerConfig): void {
  const groups = config.priority_groups ?? []
  if (!config.priority_policy) {
    refuseIf(groups.length > 0, 'consumerPriorityGroupWithPolicyNone')
    refuseIf(config.priority_timeout, 'consumerPinnedTtlWithoutPriorityPolicyNone')
    return
  }
  refuseIf(config.deliver_subject, 'consumerPushWithPriorityGroup')
  refuseIf(groups.length === 0, 'consumerPriorityPolicyWithoutGroup')
  refuseIf(groups.includes(''), 'consumerEmptyGroupName')
  refuseIf(!groups.every(isValidGroupName), 'consumerInvalidGroupName')
}
