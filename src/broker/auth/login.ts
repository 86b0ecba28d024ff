import type { LoginSettings } from '../config/security-settings.js'
import type { ListenerType } from '../connection/admission.js'
import type { BrokerSettings } from '../options.js'

const AUTH_TIMEOUT_DEFAULT_MS = 2000
const AFTER_TLS_MS = 1000

export type ListenerLogins = Pick<BrokerSettings, 'security' | 'websocket' | 'tls'>

/** The WebSocket listener's own credentials, if it has any, replace the server's. */
export function loginOf({ security, websocket }: ListenerLogins, type: ListenerType): LoginSettings {
  const own = type === 'websocket' ? websocket?.login : undefined
  return own && (own.user || own.token || own.noAuthUser) ? own : (security?.login ?? {})
}

export function authTimeoutMs({ security, websocket, tls }: ListenerLogins, type: ListenerType): number {
  const ownMs = type === 'websocket' ? websocket?.login.timeoutMs : undefined
  return ownMs ?? security?.login.timeoutMs ?? (tls ? tls.timeoutMs + AFTER_TLS_MS : AUTH_TIMEOUT_DEFAULT_MS)
}
