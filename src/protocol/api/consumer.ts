/** Consumers as the JetStream API writes them. Durations are nanoseconds, times RFC 3339, and -1 means no limit. */

import { subjectMatches } from '../subject.js'
import type { ClusterInfo } from './stream.js'

export type DeliverPolicy = 'all' | 'last' | 'new' | 'by_start_sequence' | 'by_start_time' | 'last_per_subject'
export type AckPolicy = 'none' | 'all' | 'explicit' | 'flow_control'

export interface ConsumerConfig {
  durable_name?: string
  name?: string
  description?: string
  deliver_policy: DeliverPolicy
  opt_start_seq?: number
  opt_start_time?: string
  ack_policy: AckPolicy
  ack_wait?: number
  max_deliver?: number
  backoff?: number[]
  filter_subject?: string
  filter_subjects?: string[]
  replay_policy: 'instant' | 'original'
  rate_limit_bps?: number
  sample_freq?: string
  max_waiting?: number
  max_ack_pending?: number
  flow_control?: boolean
  headers_only?: boolean
  max_batch?: number
  max_expires?: number
  max_bytes?: number
  deliver_subject?: string
  deliver_group?: string
  idle_heartbeat?: number
  inactive_threshold?: number
  num_replicas: number
  mem_storage?: boolean
  direct?: boolean
  /** It feeds a mirror or a source. */
  sourcing?: boolean
  metadata?: Record<string, string>
  pause_until?: string
  priority_groups?: string[]
  priority_policy?: 'overflow' | 'pinned_client' | 'prioritized'
  priority_timeout?: number
}

export interface SequenceInfo {
  consumer_seq: number
  stream_seq: number
  last_active?: string
}

export interface ConsumerInfo {
  stream_name: string
  name: string
  created: string
  config: ConsumerConfig
  delivered: SequenceInfo
  ack_floor: SequenceInfo
  num_ack_pending: number
  num_redelivered: number
  num_waiting: number
  num_pending: number
  cluster?: ClusterInfo
  push_bound?: boolean
  paused?: boolean
  pause_remaining?: number
  ts: string
  priority_groups?: { group: string; pinned_client_id?: string; pinned_ts?: string }[]
}

/** The body of a request to `$JS.API.CONSUMER.MSG.NEXT`. */
export interface PullRequest {
  batch?: number
  max_bytes?: number
  expires?: number
  no_wait?: boolean
  idle_heartbeat?: number
  group?: string
  min_pending?: number
  min_ack_pending?: number
  /** The pin that this client holds. */
  id?: string
  /** 0 to 9, the lower served first. */
  priority?: number
}

/** A consumer's filters, however its configuration spells them. Empty means every subject. */
export function consumerFilters(config: Pick<ConsumerConfig, 'filter_subject' | 'filter_subjects'>): string[] {
  return config.filter_subject ? [config.filter_subject] : (config.filter_subjects ?? [])
}

export function takesSubject(
  config: Pick<ConsumerConfig, 'filter_subject' | 'filter_subjects'>,
  subject: string,
): boolean {
  const filters = consumerFilters(config)
  return filters.length === 0 || filters.some((filter) => subjectMatches(filter, subject))
}
