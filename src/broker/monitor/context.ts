import { formatTimestamp } from '../../protocol/timestamp.js'
import type { Account } from '../account.js'
import type { Broker } from '../broker.js'
import type { ClosedConnections } from './closed-connections.js'
import type { Vitals } from './vitals.js'

const PAGE_SIZE_DEFAULT = 1024

/** What every report is made from. */
export interface MonitorContext {
  readonly broker: Broker
  readonly vitals: Vitals
  readonly closed: ClosedConnections
  /** Requests so far, by path. */
  readonly httpRequests: Map<string, number>
  http?: { host: string; port: number; basePath: string; secure: boolean }
  /** Of the last reply or event. */
  lastSequence: number
  configuredAtUs: number
}

/** The system account does. A broker has none only while all its clients are alike, and then they all do. */
export function seesEverything(broker: Broker, account: Account): boolean {
  return account === (broker.systemAccount ?? broker.globalAccount)
}

/** A request that is well formed and cannot be answered. The message is for whoever asked. */
export class MonitorRefusal extends Error {
  override readonly name = 'MonitorRefusal'
}

/** The two fields that begin most reports. */
export function stamp({ broker }: MonitorContext): { server_id: string; now: string } {
  return { server_id: broker.id, now: formatTimestamp(broker.connectionClock.wallUs()) }
}

export function pageBounds(options: { offset?: number; limit?: number }): { offset: number; limit: number } {
  const { offset = 0, limit = 0 } = options
  return { offset: Math.max(0, offset), limit: limit > 0 ? limit : PAGE_SIZE_DEFAULT }
}

/** As nats-server writes an uptime: `0s`, `5m0s`, `1d0h0m12s`. */
export function formatUptime(spanUs: number): string {
  const seconds = Math.max(0, Math.floor(spanUs / 1e6))
  const [minutes, hours, days] = [60, 3600, 86_400].map((unit) => Math.floor(seconds / unit))
  const parts = [`${Math.floor(days / 365)}y`, `${days % 365}d`, `${hours % 24}h`, `${minutes % 60}m`]
  return `${parts.join('').replace(/^(0\D)+/, '')}${seconds % 60}s`
}
