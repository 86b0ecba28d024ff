import type { AccountLimits } from '../../protocol/api/account.js'
import type { OperatorClaims } from '../auth/claims.js'

/** Who may connect, and to which account. */
export interface SecuritySettings {
  /** The name in the `cluster` block, which only chooses among the destinations of mappings. */
  clusterName?: string
  login: LoginSettings
  users: UserSettings[]
  accounts: AccountSettings[]
  /** The mappings of the global account. */
  mappings: MappingSettings[]
  systemAccount?: string
  operator?: OperatorSettings
  callout?: CalloutSettings
  /** The public keys of trusted proxies. */
  proxyKeys: string[]
}

export interface CalloutSettings {
  /** The account key that signs the answers, and the users in them. */
  issuer: string
  /** Where the service listens. */
  account: string
  /** Those who log in without a callout. */
  authUsers: string[]
  /** The service's public key, if requests are sealed. */
  xkey?: string
  /** If there are any, the configured users of every other account log in without a callout too. */
  allowedAccounts: string[]
}

/** What one listener asks of its clients, apart from the users that all listeners share. */
export interface LoginSettings {
  user?: string
  password?: string
  token?: string
  noAuthUser?: string
  timeoutMs?: number
  /** For all but the users of a list, who each have their own. */
  needsProxy?: boolean
  /** Whether the file had an `authorization` block, even an empty one. */
  isDeclared?: boolean
}

export interface UserSettings {
  /** A user name, or with `isNkey` a public key. */
  name: string
  isNkey: boolean
  password: string
  /** The global account if absent. */
  account?: string
  permissions?: PermissionSettings
  /** Any type if empty. */
  connectionTypes: string[]
  needsProxy: boolean
}

export interface PermissionSettings {
  publish?: SubjectRule
  subscribe?: SubjectRule
  /** A negative value is no limit. */
  responses?: { max: number; ttlMs: number }
}

/** In a rule for subscribing, a subject may be followed by a space and a queue group. */
export interface SubjectRule {
  /** Everything if absent. */
  allow?: string[]
  deny: string[]
}

/** An account, from the configuration or from its JWT. `Infinity` is no limit. */
export interface AccountSettings {
  name: string
  connectionsMax: number
  subscriptionsMax: number
  payloadBytesMax: number
  jetstream?: AccountLimits
  exports: ExportSettings[]
  imports: ImportSettings[]
  mappings: MappingSettings[]
  /** Where to report on messages that a `traceparent` header marks as sampled, and on what percentage of them. */
  trace?: { destination: string; sampling: number }
  /** For the users that a callout places here. Configured users have them already. */
  defaultPermissions?: PermissionSettings
  /** What its JWT says that only reports show. */
  claimed?: { name: string; issuer: string; tags: string[]; revocations: Record<string, number> }
}

/** An account with no limits, no JetStream and nothing shared. */
export function plainAccount(name: string): AccountSettings {
  const limits = { connectionsMax: Infinity, subscriptionsMax: Infinity, payloadBytesMax: Infinity }
  return { name, ...limits, exports: [], imports: [], mappings: [] }
}

export type SharingKind = 'stream' | 'service'

export interface ExportSettings {
  kind: SharingKind
  subject: string
  /** The accounts that may import it; all if absent. */
  accounts?: string[]
  /** The token, counted from 1, that must be the importing account's name. */
  accountTokenPosition?: number
  /** Set if an importer needs an activation token: the activations that no longer count. */
  revokedActivations?: Record<string, number>
  hasManyResponses: boolean
  responseThresholdMs?: number
  latency?: { subject: string; sampling: number | 'headers' }
}

export interface ImportSettings {
  kind: SharingKind
  account: string
  /** In the exporting account. */
  remoteSubject: string
  /** In the importing account; `$1` stands for the remote subject's first `*`. */
  localSubject: string
  sharesClientInfo: boolean
  activationToken?: string
}

export interface MappingSettings {
  source: string
  destinations: { subject: string; weight: number; cluster?: string }[]
}

export interface OperatorSettings {
  operators: OperatorClaims[]
  /** The keys that may sign an account. */
  trustedKeys: string[]
  resolver: ResolverSettings
  /** Account JWTs. */
  preload: string[]
  pinnedAccounts?: string[]
  /** The JWT for a client that brings none. */
  defaultSentinel?: string
}

export type ResolverSettings = { type: 'memory' } | UrlResolverSettings | FolderResolverSettings

export interface UrlResolverSettings {
  type: 'url'
  url: string
  timeoutMs: number
  tls?: TlsSettings
}

export interface FolderResolverSettings {
  type: 'full' | 'cache'
  dir: string
  limit: number
  ttlMs: number
  timeoutMs: number
  deletion: 'refused' | 'rename' | 'remove'
}

export const TLS_TIMEOUT_DEFAULT_MS = 2000

/** Certificates are held as PEM text, so that a reload sees files that changed. */
export interface TlsSettings {
  identities: { cert: string; key: string }[]
  ca?: string
  verify: boolean
  mapsUsers: boolean
  /** Hex SHA-256 digests of the public keys that clients may present. */
  pinnedKeys?: string[]
  timeoutMs: number
  /** How long to wait for the client's handshake before sending INFO in the clear: 0, a delay or `Infinity`. */
  handshakeFirstMs: number
  connectionsPerSecondMax: number
  minVersion: 'TLSv1.2' | 'TLSv1.3'
  ciphers?: string
  curves?: string
  /** Only for connections that the broker makes. */
  insecure: boolean
}

export interface WebSocketSettings {
  host?: string
  port: number
  tls?: TlsSettings
  sameOrigin: boolean
  allowedOrigins: string[]
  handshakeTimeoutMs: number
  compression: boolean
  pingIntervalMs?: number
  login: LoginSettings
  cookies: { jwt?: string; user?: string; pass?: string; auth_token?: string }
  headers: [name: string, value: string][]
}
