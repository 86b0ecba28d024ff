import type { FeatureFlags } from '../protocol/feature-flags.js'
import type { HeapGuard } from '../store/heap-guard.js'
import type { Store } from '../store/store.js'
import type { Clock } from '../timers/clock.js'
import type { Agenda } from './agenda.js'
import type { ServerLimits } from './config/rules.js'
import type { BatchTotals } from './stream/batch/open-batches.js'
import type { Usage } from './usage.js'

/** What every account, stream and consumer of one broker shares. */
export interface Runtime {
  /** Stored time: ack wait, backoff, nak delay, max age, TTL, the duplicate window, pause and inactivity. */
  readonly clock: Clock
  /** Time that a client mirrors with a real timer: pull expiry, heartbeats, stalled transfers. */
  readonly connectionClock: Clock
  readonly agenda: Agenda
  readonly store: Store
  readonly heap: HeapGuard
  readonly usage: Usage
  readonly batchTotals: BatchTotals
  /** The most that all accounts together may store. */
  readonly capacity: { memory: number; storage: number }
  readonly limits: ServerLimits
  readonly featureFlags: FeatureFlags
  maxPayload: number
  /** Set by a fault. */
  seemsDiskFull?: () => boolean
  readonly domain: string | undefined
  readonly serverName: string
  readonly serverId: string
  readonly serverVersion: string
  warn(text: string): void
  /** Something failed that no client is waiting to hear of. The broker carries on. */
  readonly onFault: (error: unknown) => void
}
