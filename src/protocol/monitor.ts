// The monitoring API's shapes, which are nats-server's, as far as both the broker and the client rely on them.
import type { LatencySummary } from '../timers/latency-record.js'
import type { JetStreamStats } from './api/account.js'
import type { ClusterInfo } from './api/stream.js'

/** Who answered a `$SYS` request or sent an event. */
export interface ServerIdentity {
  name: string
  host: string
  id: string
  cluster?: string
  domain?: string
  ver: string
  tags?: string[]
  metadata?: Record<string, string>
  feature_flags?: Record<string, boolean>
  jetstream: boolean
  flags: number
  seq: number
  time: string
}

export interface SystemReply<Data> {
  server: ServerIdentity
  data?: Data
  error?: { code: number; description: string }
}

export interface Traffic {
  msgs: number
  bytes: number
}

/** What a midge broker adds to `/varz` and to its answer to a ping, under the key `midge`. */
export interface BrokerVitals {
  version: string
  pending_timers: number
  /** The share of the last second that the event loop was busy, from 0 to 1. */
  event_loop_utilization: number
  timer_lag: LatencySummary
  event_loop_delay: LatencySummary
  sync_latency: LatencySummary
}

export interface JetStreamServerConfig {
  max_memory: number
  max_storage: number
  store_dir?: string
  sync_interval?: number
  sync_always?: boolean
  strict?: boolean
  domain?: string
}

export interface MetaCluster {
  name?: string
  leader?: string
  /** The leader's id among its peers. */
  peer?: string
  /** Only the leader lists them. */
  replicas?: ClusterInfo['replicas']
  cluster_size: number
}

export interface JetStreamVarz {
  config?: JetStreamServerConfig
  stats?: JetStreamStats
  meta?: MetaCluster
  limits?: object
}

/** What `/varz` and the answer to a ping have in common. */
export interface ServerLoad {
  start: string
  mem: number
  cores: number
  gomaxprocs?: number
  cpu: number
  connections: number
  total_connections: number
  subscriptions: number
  slow_consumers: number
  stale_connections?: number
  stale_connection_stats?: Record<string, number>
  stalled_clients?: number
  slow_consumer_stats?: Record<string, number>
  jetstream?: JetStreamVarz
  midge?: BrokerVitals
}

export interface Statsz extends ServerLoad {
  active_accounts: number
  active_servers?: number
  sent: Traffic
  received: Traffic
  /** From 2.14 on: without what passes between servers. */
  sent_to_clients?: Traffic
  received_from_clients?: Traffic
  routes?: { name?: string }[]
  gateways?: { name?: string }[]
}

export interface PingReply {
  server: ServerIdentity
  statsz: Statsz
}

export interface Varz extends ServerLoad {
  server_id: string
  server_name: string
  version: string
  go: string
  host: string
  port: number
  auth_required?: boolean
  tls_required?: boolean
  tls_cert_not_after?: string
  tags?: string[]
  config_load_time?: string
  gateway?: { gateways?: { name: string }[] }
  max_connections: number
  max_control_line: number
  max_payload: number
  max_pending: number
  ping_interval: number
  ping_max: number
  write_deadline: number
  cluster?: { name?: string }
  now: string
  remotes: number
  leafnodes: number
  in_msgs: number
  out_msgs: number
  in_bytes: number
  out_bytes: number
  in_client_msgs?: number
  out_client_msgs?: number
  in_client_bytes?: number
  out_client_bytes?: number
  system_account?: string
}

export interface SubscriptionDetail {
  account?: string
  account_tag?: string
  subject: string
  qgroup?: string
  sid: string
  msgs: number
  max?: number
  cid: number
}

export interface ConnectionDetail {
  cid: number
  kind?: string
  type?: string
  ip: string
  port: number
  start: string
  last_activity: string
  stop?: string
  reason?: string
  rtt?: string
  uptime: string
  idle: string
  pending_bytes: number
  in_msgs: number
  out_msgs: number
  in_bytes: number
  out_bytes: number
  stalls?: number
  subscriptions: number
  name?: string
  lang?: string
  version?: string
  tls_version?: string
  tls_cipher_suite?: string
  tls_peer_certs?: { subject: string; spki_sha256: string; cert_sha256: string }[]
  tls_first?: boolean
  proxy?: { key: string }
  authorized_user?: string
  issuer_key?: string
  name_tag?: string
  tags?: string[]
  account?: string
  subscriptions_list?: string[]
  subscriptions_list_detail?: SubscriptionDetail[]
}

export const CONNECTION_STATES = ['open', 'closed', 'all'] as const

/** As a `$SYS` request spells them. */
export interface ConnzOptions {
  sort?: string
  auth?: boolean
  subscriptions?: boolean
  subscriptions_detail?: boolean
  offset?: number
  limit?: number
  cid?: number
  /** An index into CONNECTION_STATES. */
  state?: number
  user?: string
  acc?: string
  filter_subject?: string
}

export interface Connz {
  server_id: string
  now: string
  num_connections: number
  total: number
  offset: number
  limit: number
  connections: ConnectionDetail[]
}

export interface AccountStat {
  acc: string
  name?: string
  conns: number
  leafnodes: number
  total_conns: number
  num_subscriptions: number
  sent: Traffic
  received: Traffic
  slow_consumers: number
}

export interface AccountStatz {
  server_id: string
  now: string
  account_statz: AccountStat[]
}

export interface JszOptions {
  account?: string
  accounts?: boolean
  streams?: boolean
  consumer?: boolean
  /** With `consumer`: also those that serve mirrors and sources elsewhere. */
  direct_consumer?: boolean
  config?: boolean
  offset?: number
  limit?: number
}

export interface JszAccount<Stream> extends JetStreamStats {
  name: string
  id: string
  stream_detail?: Stream[]
}

export interface Jsz<Stream> extends JetStreamStats {
  server_id: string
  now: string
  disabled?: boolean
  limits?: object
  config?: JetStreamServerConfig
  streams: number
  consumers: number
  messages: number
  bytes: number
  meta_cluster?: MetaCluster
  account_details?: JszAccount<Stream>[]
  /** The number of accounts, for paging. */
  total?: number
}
