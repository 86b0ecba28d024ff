/** nats-server's switches, with their defaults. The last two change only what a cluster does. */
export const DEFAULT_FEATURE_FLAGS = {
  /** Ack and flow-control subjects carry the domain and a hash of the account. */
  js_ack_fc_v2: false,
  /** So do the reply subjects of mirrors and sources. */
  js_api_reply_v2: false,
  js_raft_delete_range: true,
  js_snapshot_sources: false,
}

export type FeatureFlags = Readonly<typeof DEFAULT_FEATURE_FLAGS>
