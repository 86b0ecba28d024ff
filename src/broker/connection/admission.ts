import type { X509Certificate } from 'node:crypto'

export type ListenerType = 'nats' | 'websocket'

/** What is known of a client before it has said anything in the NATS protocol. */
export interface Arrival {
  id: number
  type: ListenerType
  /** For the client to sign, where keys are in use. */
  nonce?: string
  /** Whether INFO went out already, ahead of a TLS handshake. */
  isGreeted?: boolean
  tls?: TlsSession
  /** The client's address, where the socket's is a load balancer's. */
  origin?: Origin
  /** Credentials from a WebSocket's cookies, for those that CONNECT leaves out. */
  cookies?: { jwt?: string; user?: string; pass?: string; auth_token?: string }
}

export interface Origin {
  host: string
  port: number
}

export interface TlsSession {
  /** Such as `1.3`. */
  version: string
  cipherSuite: string
  /** Present only if it was verified. */
  certificate?: X509Certificate
  /** Whether the handshake came before INFO. */
  isFirst?: boolean
  /** The verified certificate and those above it, in PEM. */
  chain?(): string[]
}

/** What its credentials say of a client. Safe to show: never a token or a password. */
export interface Badge {
  user?: string
  /** These three are from its JWT. */
  nameTag?: string
  tags?: string[]
  issuerKey?: string
  /** The trusted proxy that it came through. */
  proxyKey?: string
}

/** What a listener asks of its clients. */
export interface Challenge {
  timeoutMs: number
  /** False if a client without credentials gets in all the same. */
  needsCredentials: boolean
  needsNonce: boolean
}
