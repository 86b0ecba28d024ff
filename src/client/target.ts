/** Where and how to connect, with every file already read. Plain data, so it can be posted to a worker thread. */
export interface ConnectionTarget {
  /** URLs with a scheme and a port, and without credentials. */
  servers: string[]
  name: string
  /** The limit for connecting, and for each request. */
  timeoutMs: number
  user?: string
  password?: string
  token?: string
  jwt?: string
  /** An nkey seed: it signs for `jwt` if there is one, and otherwise stands alone. */
  seed?: string
  /** Present when TLS is required. The certificates and key are PEM text. */
  tls?: { ca?: string; cert?: string; key?: string; handshakeFirst?: boolean }
  inboxPrefix?: string
  jsDomain?: string
  jsApiPrefix?: string
  /** Present when nothing may be changed, with the context that says so, if it is one. */
  readOnly?: { context?: string }
  verbose?: boolean
  pedantic?: boolean
}
