import type { PermissionSettings } from '../config/security-settings.js'
import type { Arrival, Badge, Challenge, ListenerType } from '../connection/admission.js'
import type { CloseReason } from '../connection/close-reason.js'
import type { ConnectOptions } from '../connection/connect-options.js'

/** What a policy may know of a client. */
export interface Applicant {
  /** A new object for each CONNECT. */
  readonly options: ConnectOptions
  readonly arrival: Arrival
  readonly host: string
  /** Set once it has left. */
  readonly closeReason: CloseReason | undefined
}

/** Decides who gets in. The decision is synchronous, so nothing can change between it and the admission. */
export interface Policy {
  challenge(type: ListenerType): Challenge | undefined
  /** Does the slow part, a bcrypt comparison or an account's lookup, for `decide` to find done. */
  prepare(applicant: Applicant): Promise<void>
  /** Throws a Refusal or a JwtError. */
  decide(applicant: Applicant): Grant
}

export interface Grant {
  /** The name of an account that exists. */
  account: string
  badge: Badge
  permissions?: PermissionSettings
  payloadBytesMax?: number
  subscriptionsMax?: number
  /** In wall time. */
  expiresAtMs?: number
  /** It holds only if a trusted proxy vouches for the connection. */
  needsProxy?: boolean
}

/** How a client hears that it cannot stay. One that has not got in yet is told no more than `Authorization Violation`. */
export const DISMISSALS = {
  violation: ['Authentication Failure', 'Authorization Violation'],
  proxyMissing: ['Proxy Required', 'Authorization Violation'],
  proxyUntrusted: ['Proxy Not Trusted', 'Authorization Violation'],
  timeout: ['Authentication Timeout', 'Authentication Timeout'],
  userExpired: ['Authentication Expired', 'User Authentication Expired'],
  accountExpired: ['Authentication Expired', 'Account Authentication Expired'],
  revoked: ['Credentials Revoked', 'User Authentication Revoked'],
  accountFull: ['Maximum Account Connections Exceeded', 'maximum account active connections exceeded'],
} satisfies Record<string, [CloseReason, string]>

export type Dismissal = keyof typeof DISMISSALS

/** The message is for the log. */
export class Refusal extends Error {
  override readonly name = 'Refusal'

  constructor(
    reason: string,
    readonly dismissal: Dismissal = 'violation',
  ) {
    super(reason)
  }
}

/** The account that runs the callout hears of it. */
export class CalloutRefusal extends Refusal {
  constructor(
    reason: string,
    readonly account: string,
  ) {
    super(reason)
  }
}

export function checkConnectionType(allowed: string[], { arrival }: Applicant): void {
  const type = arrival.type === 'websocket' ? 'WEBSOCKET' : 'STANDARD'
  if (allowed.length > 0 && !allowed.some((name) => name.toUpperCase() === type)) {
    throw new Refusal(`the user may not make ${type} connections`)
  }
}
