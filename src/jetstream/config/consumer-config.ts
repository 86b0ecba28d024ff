import type { ConsumerConfig } from '../../protocol/api/consumer.js'
import type { StreamConfig } from '../../protocol/api/stream.js'
import { ZERO_TIME } from '../../protocol/timestamp.js'
import { randomId } from '../advisories.js'
import { withoutZeros } from '../request-body.js'
import { checkConsumerConfig, type ConsumerSurroundings, FLOW_ACK_HEARTBEAT_NS } from './consumer-checks.js'
import { refuseIf, SECOND_NS, storedMetadata } from './rules.js'
import type { RequestedConsumerConfig } from './schemas.js'

export const GENERATED_NAME_LENGTH = 8
const ACK_WAIT_DEFAULT_NS = 30 * SECOND_NS
const EPHEMERAL_INACTIVITY_NS = 5 * SECOND_NS
const PIN_TIMEOUT_DEFAULT_NS = 120 * SECOND_NS
const MAX_ACK_PENDING_DEFAULT = 1000
const MAX_WAITING_DEFAULT = 512

/** The least value of each field. Anything lower is raised to it. */
const MINIMUMS = [
  ['max_deliver', -1],
  ['max_waiting', 0],
  ['max_ack_pending', -1],
  ['max_batch', 0],
  ['max_expires', 0],
  ['max_bytes', 0],
  ['idle_heartbeat', 0],
  ['inactive_threshold', 0],
  ['priority_timeout', 0],
] as const

/** Fills in the defaults and checks the result. A pedantic request is refused where it would have been adjusted. */
export function resolveConsumerConfig(
  requested: RequestedConsumerConfig,
  around: ConsumerSurroundings,
): ConsumerConfig {
  const config = withDefaults(requested, around)
  checkConsumerConfig(config, around)
  return withPause(config, config.pause_until)
}

/** An ephemeral consumer gets a threshold when it is created, and keeps one. One that was durable is given none. */
export function withInactivityDefault(config: ConsumerConfig, old?: ConsumerConfig): ConsumerConfig {
  const isDue =
    !config.durable_name && !config.inactive_threshold && (!old || (!old.durable_name && old.inactive_threshold))
  return isDue ? { ...config, inactive_threshold: EPHEMERAL_INACTIVITY_NS } : config
}

/**
 * What a mirror or source gets for the direct consumer that it asks for. A stream that drops what was delivered gives
 * it a durable one instead, which lets a message go only when the copy is safe.
 */
export function forSourcing(
  requested: RequestedConsumerConfig,
  retention: StreamConfig['retention'],
): RequestedConsumerConfig {
  if (!requested.direct || !requested.sourcing || !requested.name) return requested
  if (retention === 'limits') return { ...requested, name: `${requested.name}-${randomId(GENERATED_NAME_LENGTH)}` }
  const { direct: _direct, ack_wait: _wait, max_deliver: _deliver, inactive_threshold: _idle, ...kept } = requested
  return { ...kept, durable_name: requested.name, ack_policy: 'flow_control' }
}

/** A durable sourcing consumer is asked for again with each connection, and keeps the start that it was made with. */
export function withStartOf(old: ConsumerConfig, requested: RequestedConsumerConfig): RequestedConsumerConfig {
  if (!requested.sourcing || !requested.durable_name) return requested
  const { deliver_policy, opt_start_seq, opt_start_time } = old
  return { ...requested, deliver_policy, opt_start_seq, opt_start_time }
}

/** The same configuration paused until a time, or not at all. */
export function withPause(config: ConsumerConfig, until: string | undefined): ConsumerConfig {
  const { pause_until: _, ...rest } = config
  const pause = until === undefined || until === ZERO_TIME ? undefined : { pause_until: until }
  const level = config.ack_policy === 'flow_control' ? 4 : (pause ?? config.priority_policy) ? 1 : 0
  return { ...rest, metadata: storedMetadata(config.metadata, level), ...pause }
}

/** Whether it counts against limits, and has its subjects of a work queue to itself. One that feeds a copy does not. */
export function isWorker(config: Pick<ConsumerConfig, 'direct' | 'sourcing'>): boolean {
  return !config.direct && !config.sourcing
}

function withDefaults(requested: RequestedConsumerConfig, around: ConsumerSurroundings): ConsumerConfig {
  const { deliver_policy: start = 'all', priority_policy: priority, ...config } = requested
  const { stream, serverLimits, accountLimits } = around
  const adjusting = (condition: unknown, reason: string): void =>
    refuseIf(around.pedantic && condition, 'pedantic', reason)

  for (const [key, least] of MINIMUMS) {
    const value = config[key] ?? 0
    adjusting(value < least, `${key} must ${least === 0 ? 'not be negative' : 'be set to -1'}`)
    config[key] = Math.max(value, least)
  }
  const acks = (config.ack_policy ?? 'none') !== 'none'
  if (acks && config.ack_policy !== 'flow_control') config.ack_wait ||= ACK_WAIT_DEFAULT_NS
  if (config.backoff) {
    adjusting(config.ack_wait !== config.backoff[0], 'first backoff value has to equal batch AckWait')
    config.ack_wait = config.backoff[0]
  }
  for (const key of ['max_ack_pending', 'inactive_threshold'] as const) {
    adjusting(!config[key] && stream.consumer_limits[key], `${key} must be set if it's configured in stream limits`)
    config[key] ||= stream.consumer_limits[key]
  }
  if (acks) {
    const limits = [MAX_ACK_PENDING_DEFAULT, serverLimits.maxAckPending ?? 0, accountLimits.max_ack_pending]
    config.max_ack_pending ||= Math.min(...limits.filter((limit) => limit > 0))
  }
  if (!config.deliver_subject) {
    adjusting(
      !config.max_batch && serverLimits.maxRequestBatch,
      "max_request_batch must be set if it's JetStream limits are set",
    )
    config.max_batch ||= serverLimits.maxRequestBatch
    config.max_waiting ||= MAX_WAITING_DEFAULT
  }
  if (config.ack_policy === 'flow_control' && !around.pedantic) {
    Object.assign(config, { flow_control: true, idle_heartbeat: FLOW_ACK_HEARTBEAT_NS })
  }
  if (priority === 'pinned_client') config.priority_timeout ||= PIN_TIMEOUT_DEFAULT_NS
  return {
    deliver_policy: start === 'undefined' ? 'all' : start,
    ack_policy: 'none',
    max_deliver: -1,
    replay_policy: 'instant',
    num_replicas: 0,
    ...withoutZeros({ ...config, priority_policy: priority === 'none' ? undefined : priority }),
  }
}
