import type { Bus } from '../jetstream/bus.js'
import type { FeatureFlags } from '../protocol/feature-flags.js'
import type { StoreOptions } from '../store/store.js'
import type { Clock } from '../timers/clock.js'
import type { SecuritySettings, TlsSettings, WebSocketSettings } from './config/security-settings.js'
import type { Limits } from './limits.js'
import type { LogSink } from './log.js'

export interface BrokerOptions {
  /** The address to listen on. The default is 127.0.0.1. */
  host?: string
  /** The default is a free port. */
  port?: number
  /** The default is the server's id. */
  name?: string
  /** On by default. */
  jetstream?: boolean
  /** Where file streams are kept. Without it nothing is left on disk. */
  storeDir?: string
  /** Drives stored time: ack wait, backoff, nak delay, max age, TTL, the duplicate window, pause and inactivity. */
  clock?: Clock
  /** Drives the timers that a client mirrors with real ones: pings, write deadlines, pull expiry and heartbeats. */
  connectionClock?: Clock
  limits?: Partial<Limits>
  /** Takes requests on `$MIDGE.>` that advance a manual `clock`, set faults and reset the broker. */
  testControls?: boolean
  /** Receives the log. The default is silence. */
  log?: LogSink
  debug?: boolean
  trace?: boolean
  /** Text in nats-server's configuration syntax, for users, accounts, TLS and the rest. The options above override it. */
  config?: string
  /** The same from a file. */
  configFile?: string
}

/** All that a broker can be told, of which a library's user reaches the rest through `config`. */
export interface BrokerSettings extends BrokerOptions {
  /** Creates what is to be there, before the first client comes and after each reset. */
  furnish?: Furnish
  security?: SecuritySettings
  tls?: TlsSettings
  /** Whether TLS is offered, but not required. */
  allowsPlainClients?: boolean
  /** Whether INFO offers TLS that the broker does not do itself. */
  isBehindTlsProxy?: boolean
  /** Whether a load balancer may put the client's address before its bytes. */
  usesProxyProtocol?: boolean
  websocket?: WebSocketSettings
  monitor?: MonitorSettings
  /** The address that INFO gives in place of the listener's. */
  advertised?: { host?: string; port?: number }
  refusesHeaders?: boolean
  tags?: string[]
  metadata?: Record<string, string>
  featureFlags?: FeatureFlags
  tracedPayloadMax?: number
  /** Keeps payloads out of the protocol trace. */
  tracesHeadersOnly?: boolean
  /** JetStream's domain. */
  domain?: string
  storage?: StorageSettings
  /** A simulated disk under `storeDir`, and small segments, for rehearsing crashes. */
  storeOptions?: Pick<StoreOptions, 'fileSystem' | 'clock' | 'segmentBytes'>
  /** Of the configuration's text, so that a tool can see whether a reload has happened. */
  configDigest?: string
  /** Does a reload that the system account asks for. By default the broker reads `configFile` again. */
  onReloadRequest?: () => Promise<void>
  /** What the configuration asks for that has no effect here. */
  warnings?: string[]
}

export type Furnish = (premises: Premises) => Promise<void>

export interface Premises {
  /** Those that have JetStream. */
  accounts: { name: string; bus: Bus }[]
  maxPayload: number
  log(text: string): void
}

export interface MonitorSettings {
  host?: string
  port?: number
  usesTls?: boolean
  basePath?: string
  headerTimeoutMs?: number
  readTimeoutMs?: number
  idleTimeoutMs?: number
  closedConnectionsMax?: number
}

export interface StorageSettings {
  memoryBytesMax?: number
  fileBytesMax?: number
  /** 0 syncs before every acknowledgement. */
  syncIntervalMs?: number
  ackPendingMax?: number
  requestBatchMax?: number
  duplicateWindowMaxMs?: number
  /** For a stream that has no limit of its own or its account's. */
  consumersMaxByDefault?: number
  batchesPerStreamMax?: number
  batchesMax?: number
  batchMessagesMax?: number
  batchTimeoutMs?: number
  /** False lets unknown fields of an API request pass. */
  isStrict?: boolean
}
