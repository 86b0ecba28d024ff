import type { ConnectionDetail } from '../../protocol/monitor.js'
import { msToNs, parseDuration } from '../../timers/duration.js'
import type { ConnectionList, ServerReading } from './source.js'
import type { TrafficCounters, TrafficRates } from './trends.js'

/** Null stands for what the source cannot tell. */
export interface ServerRow {
  id: string
  name: string
  host: string
  version: string
  /** Only on a midge broker. */
  midge_version: string | null
  cluster: string | null
  uptime_ns: number | null
  cpu_percent: number | null
  cores: number | null
  memory_bytes: number | null
  connections: number | null
  subscriptions: number | null
  slow_consumers: number | null
  peers: number | null
  jetstream: { memory_bytes: number; storage_bytes: number; leader: boolean } | null
}

export interface ConnectionRow extends TrafficCounters {
  server: string
  cid: number
  name: string
  address: string
  account: string
  user: string
  client: string
  kind: string
  tls: string
  subscriptions: number
  pending_bytes: number
  rtt_ns: number | null
  uptime_ns: number | null
  idle_ns: number | null
  /** Why it was closed; null while it is open. */
  reason: string | null
}

export type LiveConnection = ConnectionRow & TrafficRates & { is_self: boolean }

/** Null if `earlier` is absent, or is Go's zero time. */
export function nsBetween(earlier: string | undefined, later: string): number | null {
  const earlierMs = Date.parse(earlier ?? '')
  return earlierMs > 0 ? msToNs(Math.max(0, Date.parse(later) - earlierMs)) : null
}

export function serverRow(server: ServerReading): ServerRow {
  const { stats, meta } = server.jetstream ?? {}
  return {
    id: server.id,
    name: server.name,
    host: server.host,
    version: server.version,
    midge_version: server.midge?.version ?? null,
    cluster: server.cluster ?? null,
    uptime_ns: nsBetween(server.start, server.now),
    cpu_percent: server.cpu ?? null,
    cores: server.cores ?? null,
    memory_bytes: server.mem ?? null,
    connections: server.connections ?? null,
    subscriptions: server.subscriptions ?? null,
    slow_consumers: server.slow_consumers ?? null,
    peers: server.routes ?? null,
    jetstream: stats
      ? { memory_bytes: stats.memory, storage_bytes: stats.storage, leader: meta?.leader === server.name }
      : null,
  }
}

export function connectionRow({ server, now }: ConnectionList, detail: ConnectionDetail): ConnectionRow {
  return {
    server: server.name,
    cid: detail.cid,
    name: detail.name ?? '',
    address: addressOf(detail),
    account: detail.account ?? '',
    user: detail.authorized_user ?? '',
    client: [detail.lang, detail.version].filter(Boolean).join(' '),
    kind: (detail.kind === 'Leafnode' ? 'leafnode' : detail.type) ?? 'nats',
    tls: detail.tls_version ?? '',
    subscriptions: detail.subscriptions,
    pending_bytes: detail.pending_bytes,
    in_msgs: detail.in_msgs,
    out_msgs: detail.out_msgs,
    in_bytes: detail.in_bytes,
    out_bytes: detail.out_bytes,
    rtt_ns: rttNs(detail.rtt),
    uptime_ns: nsBetween(detail.start, detail.stop ?? now),
    idle_ns: nsBetween(detail.last_activity, detail.stop ?? now),
    reason: detail.reason ?? null,
  }
}

export function addressOf({ ip = '', port = 0 }: { ip?: string; port?: number }): string {
  return ip.includes(':') ? `[${ip}]:${port}` : `${ip}:${port}`
}

/** Most are a plain number of µs or ms, and thousands are read at each poll. */
export function rttNs(text: string | undefined): number | null {
  if (!text) return null
  const [, amount, unit] = /^([\d.]+)([µm])s$/.exec(text) ?? []
  return msToNs(amount ? Number(amount) / (unit === 'm' ? 1 : 1000) : parseDuration(text))
}
