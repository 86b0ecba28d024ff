// Routes, gateways and leaf nodes: the connections between servers, in one shape.
import { addressOf, rttNs } from './server-rows.js'
import type { MonitorSource, ServerReading } from './source.js'
import type { TrafficCounters } from './trends.js'

export type LinkKind = 'routes' | 'gateways' | 'leafnodes'

export interface LinkRow extends TrafficCounters {
  server: string
  cluster: string | null
  /** The server at the other end, or for a gateway its cluster. */
  remote: string
  /** Outbound if this server dialled. */
  direction: 'inbound' | 'outbound'
  /** Null if it carries many. */
  account: string | null
  address: string
  rtt_ns: number | null
  subscriptions: number
  pending_bytes: number | null
  compression: string | null
}

interface LinkDetail extends TrafficCounters {
  name?: string
  remote_name?: string
  account?: string
  did_solicit?: boolean
  is_spoke?: boolean
  ip: string
  port: number
  rtt?: string
  subscriptions: number
  pending_size?: number
  pending_bytes?: number
  compression?: string
}

interface Gatewayz {
  outbound_gateways?: Record<string, { connection: LinkDetail }>
  inbound_gateways?: Record<string, { connection: LinkDetail }[]>
}

export async function readLinks(source: MonitorSource, server: ServerReading, kind: LinkKind): Promise<LinkRow[]> {
  if (kind === 'gateways') {
    const gatewayz = await source.ask<Gatewayz>(server, 'gatewayz', {})
    const outbound = Object.entries(gatewayz.outbound_gateways ?? {})
    const inbound = Object.entries(gatewayz.inbound_gateways ?? {})
    return [
      ...outbound.map(([name, { connection }]) => linkRow(server, connection, name, true)),
      ...inbound.flatMap(([name, links]) => links.map(({ connection }) => linkRow(server, connection, name, false))),
    ]
  }
  type Links = { routes?: LinkDetail[] | null; leafs?: LinkDetail[] | null }
  const { routes, leafs } = await source.ask<Links>(server, kind === 'routes' ? 'routez' : 'leafz', {})
  return (routes ?? leafs ?? []).map((link) =>
    linkRow(server, link, link.remote_name ?? link.name ?? '', Boolean(link.did_solicit ?? link.is_spoke)),
  )
}

function linkRow(server: ServerReading, link: LinkDetail, remote: string, isOutbound: boolean): LinkRow {
  const { subscriptions, in_msgs, out_msgs, in_bytes, out_bytes } = link
  return {
    server: server.name,
    cluster: server.cluster ?? null,
    remote,
    direction: isOutbound ? 'outbound' : 'inbound',
    account: link.account ?? null,
    address: addressOf(link),
    rtt_ns: rttNs(link.rtt),
    subscriptions,
    pending_bytes: link.pending_size ?? link.pending_bytes ?? null,
    in_msgs,
    out_msgs,
    in_bytes,
    out_bytes,
    compression: link.compression ?? null,
  }
}
