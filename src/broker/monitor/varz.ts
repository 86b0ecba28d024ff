import { availableParallelism } from 'node:os'

import type { JetStreamVarz, ServerIdentity, Statsz, Varz } from '../../protocol/monitor.js'
import { formatTimestamp } from '../../protocol/timestamp.js'
import { msToNs } from '../../timers/duration.js'
import { SERVER_VERSION } from '../identity.js'
import { Traffic } from '../traffic.js'
import { formatUptime, stamp, type MonitorContext } from './context.js'
import { jetStreamConfig } from './jetstream-config.js'
import { subscriptionCount } from './subsz.js'

/** The other capability bits concern only a cluster. */
const JETSTREAM_FLAG = 1

/** Added up on demand: the hot path counts a message once, on its connection. */
export function totalTraffic({ broker, closed }: MonitorContext): Traffic {
  const total = new Traffic().add(closed.traffic)
  for (const connection of broker.connections.values()) total.add(connection.traffic)
  return total
}

export function serverIdentity(context: MonitorContext): ServerIdentity {
  const { broker } = context
  return {
    name: broker.name,
    host: broker.host,
    id: broker.id,
    domain: broker.settings.domain,
    ver: SERVER_VERSION,
    tags: broker.settings.tags,
    jetstream: broker.jetstream !== undefined,
    flags: broker.jetstream ? JETSTREAM_FLAG : 0,
    seq: ++context.lastSequence,
    time: stamp(context).now,
  }
}

function load({ broker, vitals }: MonitorContext) {
  const { jetstream } = broker
  const storage: JetStreamVarz | undefined = jetstream && {
    config: jetStreamConfig(broker, jetstream),
    stats: jetstream.stats(),
  }
  return {
    start: formatTimestamp(broker.startedAtUs),
    mem: process.memoryUsage.rss(),
    cores: availableParallelism(),
    // The broker runs on one thread.
    gomaxprocs: 1,
    cpu: vitals.cpuPercent,
    connections: broker.connections.size,
    total_connections: broker.totalConnections,
    subscriptions: subscriptionCount(broker.connections.values()),
    slow_consumers: broker.slowConsumers,
    slow_consumer_stats: { clients: broker.slowConsumers, routes: 0, gateways: 0, leafs: 0 },
    jetstream: storage,
    midge: vitals.report(),
  }
}

export function statsz(context: MonitorContext): Statsz {
  const traffic = totalTraffic(context)
  return {
    ...load(context),
    active_accounts: [...context.broker.accounts.values()].filter(({ connections }) => connections.size > 0).length,
    active_servers: 1,
    sent: { msgs: traffic.outMessages, bytes: traffic.outBytes },
    received: { msgs: traffic.inMessages, bytes: traffic.inBytes },
  }
}

/** Every field is named here. Settings are never copied whole, because they hold passwords and keys. */
export function varz(context: MonitorContext): Varz & Record<string, unknown> {
  const { broker, http } = context
  const { limits, settings } = broker
  const { websocket } = broker.listeners
  const challenge = broker.authenticator?.challenge('nats')
  const traffic = totalTraffic(context)
  const { jetstream = {}, midge, ...processLoad } = load(context)
  const unlessUnlimited = (limit: number): number => (Number.isFinite(limit) ? limit : 0)
  return {
    ...stamp(context),
    server_name: broker.name,
    version: SERVER_VERSION,
    proto: 1,
    go: `node${process.versions.node}`,
    host: broker.host,
    port: broker.port,
    auth_required: challenge?.needsCredentials || undefined,
    tls_required: (settings.tls && !settings.allowsPlainClients) || undefined,
    tls_verify: settings.tls?.verify || undefined,
    max_connections: unlessUnlimited(limits.maxConnections),
    max_subscriptions: unlessUnlimited(limits.maxSubscriptions) || undefined,
    ping_interval: msToNs(unlessUnlimited(limits.pingIntervalMs)),
    ping_max: limits.maxPingsOut,
    http_host: http?.host ?? '',
    http_port: http && !http.secure ? http.port : 0,
    http_base_path: http?.basePath ?? '',
    https_port: http?.secure ? http.port : 0,
    auth_timeout: unlessUnlimited(challenge?.timeoutMs ?? 0) / 1000,
    tls_timeout: unlessUnlimited(settings.tls?.timeoutMs ?? 0) / 1000,
    max_control_line: limits.maxControlLine,
    max_payload: limits.maxPayload,
    max_pending: limits.maxPending,
    write_deadline: msToNs(unlessUnlimited(limits.writeDeadlineMs)),
    cluster: {},
    gateway: {},
    leaf: {},
    mqtt: {},
    websocket: websocket
      ? { host: websocket.host, port: websocket.port, no_tls: !settings.websocket?.tls || undefined }
      : {},
    jetstream,
    uptime: formatUptime(broker.connectionClock.wallUs() - broker.startedAtUs),
    ...processLoad,
    routes: 0,
    remotes: 0,
    leafnodes: 0,
    in_msgs: traffic.inMessages,
    out_msgs: traffic.outMessages,
    in_bytes: traffic.inBytes,
    out_bytes: traffic.outBytes,
    http_req_stats: Object.fromEntries(context.httpRequests),
    config_load_time: formatTimestamp(context.configuredAtUs),
    tags: settings.tags,
    metadata: settings.metadata,
    system_account: broker.systemAccount?.name,
    midge,
  }
}
