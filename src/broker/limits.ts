/** What one client may do. The defaults are nats-server's. */
export interface Limits {
  maxPayload: number
  maxControlLine: number
  /** Unsent bytes beyond which a client is cut off as a slow consumer. */
  maxPending: number
  maxConnections: number
  /** Subscriptions on one connection. */
  maxSubscriptions: number
  /** Tokens in the subject of a subscription. */
  maxSubscriptionTokens: number
  writeDeadlineMs: number
  pingIntervalMs: number
  /** Pings that may go unanswered before a client counts as stale. */
  maxPingsOut: number
}

export const DEFAULT_LIMITS: Readonly<Limits> = {
  maxPayload: 1024 * 1024,
  maxControlLine: 4096,
  maxPending: 64 * 1024 * 1024,
  maxConnections: 65_536,
  maxSubscriptions: Infinity,
  maxSubscriptionTokens: Infinity,
  writeDeadlineMs: 10_000,
  pingIntervalMs: 120_000,
  maxPingsOut: 2,
}
