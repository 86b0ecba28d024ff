import { DEFAULT_FEATURE_FLAGS, type FeatureFlags } from '../../protocol/feature-flags.js'
import { DEFAULT_LIMITS, type Limits } from '../limits.js'
import type { BrokerSettings, MonitorSettings } from '../options.js'
import { readAddress, readAdvertised, readHostAndPort, readPort } from './address.js'
import { readJetStream } from './jetstream.js'
import { readSecurity } from './security.js'
import { type ReadFile, readTls } from './tls.js'
import { readUnsupported } from './unsupported.js'
import { ConfigBlock, type ConfigValue, located } from './value.js'
import { readWebSocket } from './websocket.js'

const INT32_MAX = 2 ** 31 - 1

/** What concerns `midge-server` as a process, and not a broker in a program. */
export interface ProcessSettings {
  pidFile?: string
  portsFileDir?: string
  logFile?: string
  logFileBytesMax?: number
  logFilesMax?: number
  logTime?: boolean
  logTimeInUtc?: boolean
  lameDuckMs?: number
  lameDuckGraceMs?: number
}

export type ServerSettings = BrokerSettings & ProcessSettings

/** Translates a whole configuration file. A setting that the file leaves out is undefined. */
export function readServer(root: ConfigBlock, readFile: ReadFile): ServerSettings {
  const cluster = new ConfigBlock(root.value).take('cluster')
  const clusterName = cluster && new ConfigBlock(cluster).take('name')?.text()
  const warnings = readUnsupported(root)
  const name = root.take('server_name')
  if (name && /\s/.test(name.text())) name.expected('free of spaces')
  const tlsValue = root.take('tls')
  const allowsPlainClients = root.take('allow_non_tls')?.boolean()
  // An empty block is nats-server's way to say that a proxy in front of it does the TLS.
  const isBehindTlsProxy = allowsPlainClients && tlsValue?.entries().length === 0
  const tls = tlsValue && !isBehindTlsProxy ? readTls(tlsValue, readFile, 'server') : undefined
  const websocket = root.take('websocket', 'ws')?.block((block) => readWebSocket(block, readFile))
  const advertise = root.take('client_advertise')
  const traceHeaders = root.take('trace_headers')
  const traceSwitches = [root.take('trace'), root.take('trace_verbose'), traceHeaders]
  const metadata = root.take('server_metadata')?.entries()
  const jetstream = readJetStream(root)
  return {
    ...readAddress(root),
    ...jetstream,
    ...readProcess(root),
    name: name?.text(),
    advertised: advertise && readAdvertised(advertise),
    limits: readLimits(root),
    debug: root.take('debug')?.boolean(),
    trace: traceSwitches.map((value) => value?.boolean()).includes(true) || undefined,
    tracesHeadersOnly: traceHeaders?.boolean(),
    tracedPayloadMax: root.take('max_traced_msg_len')?.integer(0) || undefined,
    refusesHeaders: root.take('no_header_support')?.boolean(),
    tags: root.take('server_tags')?.texts(),
    metadata: metadata && Object.fromEntries(metadata.map((entry) => [entry.key, entry.text()])),
    featureFlags: readFeatureFlags(root.take('feature_flags'), warnings),
    monitor: readMonitor(root),
    tls,
    allowsPlainClients,
    isBehindTlsProxy,
    usesProxyProtocol: root.take('proxy_protocol')?.boolean(),
    websocket,
    security: { ...readSecurity(root, readFile), clusterName },
    warnings,
  }
}

/** An unknown flag is no error, so that one file serves several releases. */
function readFeatureFlags(value: ConfigValue | undefined, warnings: string[]): FeatureFlags {
  const flags = { ...DEFAULT_FEATURE_FLAGS }
  for (const entry of value?.entries() ?? []) {
    const isOn = entry.boolean()
    if (Object.hasOwn(flags, entry.key)) flags[entry.key as keyof FeatureFlags] = isOn
    else warnings.push(located(`the feature flag ${entry.key} is unknown, and has no effect`, entry.position))
  }
  return flags
}

/** As in nats-server, zero means the default, but a `max_connections` of zero or less admits nobody. */
function readLimits(root: ConfigBlock): Partial<Limits> {
  const size = (value: ConfigValue | undefined): number | undefined =>
    value && value.bytes(0) > INT32_MAX ? value.expected('less than 2GB') : value?.bytes(0) || undefined
  const connections = root.take('max_connections', 'max_conn')
  const subscriptions = root.take('max_subscriptions', 'max_subs')?.integer()
  const payload = root.take('max_payload')
  const maxPending = root.take('max_pending')?.bytes(0) || undefined
  // -1 asks for no limit, but a message larger than `max_pending` could reach nobody.
  const largestPayload = Math.min(maxPending ?? DEFAULT_LIMITS.maxPending, INT32_MAX)
  return {
    maxPayload: payload?.bytes() === -1 ? largestPayload : size(payload),
    maxControlLine: size(root.take('max_control_line')),
    maxPending,
    maxConnections: connections && Math.max(connections.integer(), 0),
    maxSubscriptions: subscriptions === -1 ? Infinity : subscriptions || undefined,
    maxSubscriptionTokens: root.take('max_subscription_tokens', 'max_sub_tokens')?.integer(1, 255),
    writeDeadlineMs: root.take('write_deadline')?.durationMs() || undefined,
    pingIntervalMs: root.take('ping_interval')?.durationMs() || undefined,
    maxPingsOut: root.take('ping_max')?.integer(0) || undefined,
  }
}

function readMonitor(root: ConfigBlock): MonitorSettings {
  const addressOf = (listen: ConfigValue | undefined, port: ConfigValue | undefined): MonitorSettings => ({
    ...(listen && readHostAndPort(listen)),
    ...(port && { port: readPort(port) }),
  })
  const http = addressOf(root.take('http'), root.take('http_port', 'monitor_port'))
  const [httpsListen, httpsPort] = [root.take('https'), root.take('https_port')]
  const https = addressOf(httpsListen, httpsPort)
  if (http.port && https.port)
    (httpsListen ?? httpsPort)?.fail('monitoring takes an HTTP port or an HTTPS port, not both')
  return {
    ...(https.port ? { ...https, usesTls: true } : http),
    basePath: root.take('http_base_path')?.text(),
    headerTimeoutMs: root.take('http_header_timeout')?.durationMs(),
    readTimeoutMs: root.take('http_read_timeout')?.durationMs(),
    idleTimeoutMs: root.take('http_idle_timeout')?.durationMs(),
    closedConnectionsMax: root.take('max_closed_clients')?.integer(0) || undefined,
  }
}

function readProcess(root: ConfigBlock): ProcessSettings {
  return {
    pidFile: root.take('pid_file', 'pidfile')?.text(),
    portsFileDir: root.take('ports_file_dir')?.text(),
    logFile: root.take('log_file', 'logfile')?.text(),
    logFileBytesMax: root.take('log_size_limit', 'logfile_size_limit')?.bytes(0) || undefined,
    logFilesMax: Math.max(root.take('log_max_num', 'logfile_max_num')?.integer(-Infinity) ?? 0, 0) || undefined,
    logTime: root.take('logtime')?.boolean(),
    logTimeInUtc: root.take('logtime_utc')?.boolean(),
    lameDuckMs: root.take('lame_duck_duration')?.durationMs() || undefined,
    lameDuckGraceMs: root.take('lame_duck_grace_period')?.durationMs() || undefined,
  }
}
