/** Streams as the JetStream API writes them. Durations are nanoseconds, times RFC 3339, and -1 means no limit. */

import type { ApiErrorBody } from './errors.js'

export type RetentionPolicy = 'limits' | 'interest' | 'workqueue'
export type StorageType = 'file' | 'memory'

export interface StreamConfig {
  name: string
  description?: string
  subjects?: string[]
  retention: RetentionPolicy
  max_consumers: number
  max_msgs: number
  max_bytes: number
  max_age: number
  max_msgs_per_subject: number
  max_msg_size: number
  discard: 'old' | 'new'
  storage: StorageType
  num_replicas: number
  no_ack?: boolean
  duplicate_window?: number
  placement?: { cluster?: string; tags?: string[]; preferred?: string }
  mirror?: StreamSource
  sources?: StreamSource[]
  compression: 'none' | 's2'
  first_seq?: number
  subject_transform?: SubjectTransformConfig
  republish?: { src?: string; dest: string; headers_only?: boolean }
  allow_direct: boolean
  mirror_direct: boolean
  discard_new_per_subject?: boolean
  sealed: boolean
  deny_delete: boolean
  deny_purge: boolean
  allow_rollup_hdrs: boolean
  consumer_limits: { inactive_threshold?: number; max_ack_pending?: number }
  allow_msg_ttl: boolean
  subject_delete_marker_ttl?: number
  allow_msg_counter?: boolean
  allow_atomic?: boolean
  allow_msg_schedules?: boolean
  /** A server leaves `default` out. */
  persist_mode?: 'default' | 'async'
  allow_batched?: boolean
  metadata?: Record<string, string>
}

export interface SubjectTransformConfig {
  src: string
  dest: string
}

export interface StreamSource {
  name: string
  opt_start_seq?: number
  opt_start_time?: string
  filter_subject?: string
  subject_transforms?: SubjectTransformConfig[]
  external?: { api: string; deliver: string }
  /** A durable push consumer of the origin to copy through, made beforehand. */
  consumer?: { name?: string; deliver_subject?: string }
}

export interface StreamState {
  messages: number
  bytes: number
  first_seq: number
  first_ts: string
  last_seq: number
  last_ts: string
  num_subjects?: number
  subjects?: Record<string, number>
  num_deleted?: number
  deleted?: number[]
  lost?: { msgs: number[] | null; bytes: number }
  consumer_count: number
}

export interface StreamInfo {
  config: StreamConfig
  created: string
  state: StreamState
  domain?: string
  cluster?: ClusterInfo
  mirror?: StreamSourceInfo
  sources?: StreamSourceInfo[]
  ts: string
}

export interface StreamSourceInfo extends Pick<
  StreamSource,
  'name' | 'external' | 'filter_subject' | 'subject_transforms'
> {
  lag: number
  /** The origin's sequence of the last message copied. */
  seq?: number
  /** Time since the origin was last heard from; -1 if it never was. */
  active: number
  error?: ApiErrorBody
}

export interface ClusterInfo {
  name?: string
  raft_group?: string
  leader?: string
  replicas?: { name: string; current: boolean; offline?: boolean; active: number; lag?: number; peer?: string }[]
}

export interface PubAck {
  stream: string
  seq: number
  domain?: string
  duplicate?: boolean
  /** A counter's new total, in decimal. */
  val?: string
  /** The batch that this ends, and how many messages it had. */
  batch?: string
  count?: number
}

/** What a fast batch hears before its last ack. Sequences are the batch's own, from 1. */
export type BatchFlowReply =
  | { type: 'ack'; seq: number; msgs: number }
  | { type: 'gap'; last_seq: number; seq: number }
  | { type: 'err'; seq: number; error: ApiErrorBody }

export interface PurgeRequest {
  filter?: string
  /** Purge up to, but not including, this sequence. */
  seq?: number
  keep?: number
}

export interface MessageGetRequest {
  seq?: number
  last_by_subj?: string
  next_by_subj?: string
  start_time?: string
  batch?: number
  max_bytes?: number
  multi_last?: string[]
  up_to_seq?: number
  up_to_time?: string
  no_hdr?: boolean
}

/** A stored message in a JSON response. `hdrs` and `data` are base64. */
export interface StoredMessageBody {
  subject: string
  seq: number
  hdrs?: string
  data?: string
  time: string
}
