import { X509Certificate } from 'node:crypto'

import { DEFAULT_FEATURE_FLAGS } from '../../protocol/feature-flags.js'
import type { Varz } from '../../protocol/monitor.js'
import { formatTimestamp } from '../../protocol/timestamp.js'
import { msToNs } from '../../timers/duration.js'
import { authTimeoutMs } from '../auth/login.js'
import { TLS_TIMEOUT_DEFAULT_MS, type TlsSettings, type WebSocketSettings } from '../config/security-settings.js'
import type { Challenge } from '../connection/admission.js'
import { SERVER_VERSION } from '../identity.js'
import type { Letterhead } from '../letterhead.js'
import type { Limits } from '../limits.js'
import type { BrokerSettings } from '../options.js'
import type { Load } from './load.js'
import { formatUptime } from './report.js'

/** Where clients come in, and what they are asked there. */
export interface Doors {
  port: number
  websocket: { host: string; port: number } | undefined
  challenge: Challenge | undefined
}

export interface HttpAddress {
  host: string
  port: number
  basePath: string
  secure: boolean
}

/** How the server is set up at this moment. */
export interface Setup extends Doors {
  settings: BrokerSettings
  limits: Readonly<Limits>
  configuredAtUs: number
  systemAccount: string | undefined
  http: HttpAddress | undefined
  /** Requests so far, by path. */
  httpRequests: Record<string, number>
}

/** Every field is named here. Settings are never copied whole, because they hold passwords and keys. */
export function varz(letterhead: Letterhead, load: Load, setup: Setup): Varz & Record<string, unknown> {
  const { identity } = letterhead
  const { settings, limits, http, websocket, challenge } = setup
  const proxyKeys = settings.security?.proxyKeys
  const traffic = load.traffic()
  const { jetstream = {}, midge, ...processLoad } = load.figures(traffic)
  const unlessUnlimited = (limit: number): number => (Number.isFinite(limit) ? limit : 0)
  return {
    ...letterhead.stamp(),
    server_name: identity.name,
    version: SERVER_VERSION,
    proto: 1,
    go: `node${process.versions.node}`,
    host: identity.host,
    port: setup.port,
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
    auth_timeout: unlessUnlimited(authTimeoutMs(settings, 'nats')) / 1000,
    tls_timeout: unlessUnlimited(settings.tls?.timeoutMs ?? TLS_TIMEOUT_DEFAULT_MS) / 1000,
    max_control_line: limits.maxControlLine,
    max_payload: limits.maxPayload,
    max_pending: limits.maxPending,
    write_deadline: msToNs(unlessUnlimited(limits.writeDeadlineMs)),
    cluster: {},
    gateway: {},
    leaf: {},
    mqtt: {},
    websocket: websocket && settings.websocket ? describeWebSocket(websocket, settings.websocket) : {},
    jetstream,
    uptime: formatUptime(letterhead.nowUs() - identity.startedAtUs),
    ...processLoad,
    routes: 0,
    remotes: 0,
    leafnodes: 0,
    in_msgs: traffic.inMessages,
    out_msgs: traffic.outMessages,
    in_bytes: traffic.inBytes,
    out_bytes: traffic.outBytes,
    in_client_msgs: traffic.inMessages,
    out_client_msgs: traffic.outMessages,
    in_client_bytes: traffic.inBytes,
    out_client_bytes: traffic.outBytes,
    http_req_stats: setup.httpRequests,
    config_load_time: formatTimestamp(setup.configuredAtUs),
    config_digest: settings.configDigest ?? '',
    tags: settings.tags,
    metadata: settings.metadata,
    feature_flags: settings.featureFlags ?? DEFAULT_FEATURE_FLAGS,
    // Nothing here waits for a slot to use the disk.
    disk_io_wait_stats: { waiters: 0, waits: 0, wait_time: 0, max_wait_time: 0 },
    proxies: proxyKeys?.length ? { trusted: proxyKeys.map((key) => ({ key })) } : undefined,
    tls_cert_not_after: expiryOf(settings.tls),
    system_account: setup.systemAccount,
    midge,
  }
}

function describeWebSocket({ host, port }: { host: string; port: number }, settings: WebSocketSettings): object {
  const { tls, login, allowedOrigins } = settings
  return {
    host,
    port,
    no_auth_user: login.noAuthUser,
    jwt_cookie: settings.cookies.jwt,
    handshake_timeout: msToNs(settings.handshakeTimeoutMs),
    auth_timeout: login.timeoutMs && login.timeoutMs / 1000,
    no_tls: !tls || undefined,
    tls_map: tls?.mapsUsers || undefined,
    tls_pinned_certs: tls?.pinnedKeys,
    same_origin: settings.sameOrigin || undefined,
    allowed_origins: allowedOrigins.length > 0 ? allowedOrigins : undefined,
    compression: settings.compression || undefined,
    tls_cert_not_after: expiryOf(tls),
  }
}

/** Of the first certificate. */
function expiryOf(tls: TlsSettings | undefined): string | undefined {
  return tls && formatTimestamp(Date.parse(new X509Certificate(tls.identities[0].cert).validTo) * 1000)
}
