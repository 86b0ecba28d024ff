import type { ConsumerInfo } from '../../protocol/api/consumer.js'
import type { StreamInfo } from '../../protocol/api/stream.js'
import type {
  BrokerVitals,
  ConnectionDetail,
  Connz,
  ConnzOptions,
  JetStreamVarz,
  ServerIdentity,
  Traffic,
  Varz,
} from '../../protocol/monitor.js'

export type SourceKind = 'system' | 'monitor' | 'account'

/** One server at one moment. An ordinary account sees only its own share, and nothing of the process. */
export interface ServerReading {
  id: string
  name: string
  host: string
  version: string
  cluster?: string
  domain?: string
  tags?: string[]
  /** The server's own clock, which is what rates are taken over. */
  now: string
  start?: string
  cpu?: number
  cores?: number
  mem?: number
  routes?: number
  gateways?: number
  /** How long the ping took. */
  rtt_ns?: number
  connections?: number
  subscriptions?: number
  slow_consumers?: number
  received?: Traffic
  sent?: Traffic
  jetstream?: JetStreamVarz
  midge?: BrokerVitals
}

export interface StreamReading {
  account: string
  /** When it was read, on the clock of the server that reported it. */
  now: string
  info: StreamInfo
  consumers: ConsumerInfo[]
}

export interface Silent {
  account: string
  stream: string
  consumer?: string
}

export interface StreamList {
  streams: StreamReading[]
  /** Why some may be absent. */
  lack?: string
  /** What is known to exist, and did not answer. */
  silent?: Silent[]
  /** The servers that were read, if that was not all of them. */
  readFrom?: string[]
}

/** A monitoring endpoint, by its name on the HTTP port. */
export type Endpoint =
  | 'accountz'
  | 'accstatz'
  | 'connz'
  | 'gatewayz'
  | 'healthz'
  | 'ipqueuesz'
  | 'jsz'
  | 'leafz'
  | 'raftz'
  | 'routez'
  | 'subsz'
  | 'varz'

/** Where monitoring data comes from. Nothing here changes anything on a server. */
export interface MonitorSource {
  readonly kind: SourceKind
  /** Every server that answers, by name. Never empty. */
  servers(): Promise<ServerReading[]>
  /** Options are spelled as in a `$SYS` request. An ordinary account may ask for `connz` and `accstatz` alone. */
  ask<Data>(server: ServerReading, endpoint: Endpoint, options: object): Promise<Data>
  /** Absent for an ordinary account. */
  varz?(server: ServerReading): Promise<Varz>
  connz(server: ServerReading, options: ConnzOptions): Promise<Connz>
  /** Undefined when there is no JetStream. */
  streams(servers: ServerReading[]): Promise<StreamList | undefined>
}

export function identityOf({ id, name, host, ver, cluster, domain, tags, time }: ServerIdentity): ServerReading {
  return { id, name, host, version: ver, cluster, domain, tags, now: time }
}

export interface ConnectionList {
  server: ServerReading
  now: string
  /** How many the server has, which may be more than were read. */
  total: number
  connections: ConnectionDetail[]
}

/** Small enough that parsing one page never holds up a key press. */
const CONNECTIONS_PER_PAGE = 1024

/** Reads up to `limit` of one server's connections, a page at a time. */
export async function listConnections(
  source: MonitorSource,
  server: ServerReading,
  { limit = Infinity, ...options }: ConnzOptions,
): Promise<ConnectionList> {
  // Pages shift when a connection comes or goes between two requests, so one may be seen twice.
  const byId = new Map<number, ConnectionDetail>()
  for (let offset = 0; ; offset += CONNECTIONS_PER_PAGE) {
    const pageSize = Math.min(CONNECTIONS_PER_PAGE, limit - offset)
    const page = await source.connz(server, { ...options, auth: true, offset, limit: pageSize })
    const connections = page.connections ?? []
    for (const connection of connections) byId.set(connection.cid, connection)
    if (connections.length < pageSize || offset + pageSize >= limit) {
      const total = connections.length < pageSize ? byId.size : page.total
      return { server, now: page.now, total, connections: [...byId.values()] }
    }
  }
}

/** Letter case aside, and with numbers by their value: worker-2 comes before worker-10. */
export const compareText: (one: string, other: string) => number = new Intl.Collator('en', { numeric: true }).compare

export function byName(first: { name: string }, second: { name: string }): number {
  return compareText(first.name, second.name)
}

/** Numbers largest first, text from A to Z, and the unknown last. Equal rows keep their order. */
export function sortRows<Row>(rows: Row[], keyOf: (row: Row) => number | string | null, reversed: boolean): Row[] {
  const sorted = rows
    .map((row) => ({ row, key: keyOf(row) ?? -1 }))
    .sort(({ key: one }, { key: other }) =>
      typeof one === 'string' ? compareText(one, String(other)) : Number(other) - one,
    )
    .map(({ row }) => row)
  return reversed ? sorted.reverse() : sorted
}
