import {
  type Auth,
  type ConnectionOptions,
  jwtAuthenticator,
  type NatsConnection,
  NatsConnectionImpl,
  nkeyAuthenticator,
  ProtocolHandler,
  setTransportFactory,
  type Status,
  wsconnect,
} from '@nats-io/nats-core/internal'
import { nodeResolveHost } from '@nats-io/transport-node/lib/node_transport.js'

import { connectFailure } from './failures.js'
import { guardReadOnly } from './read-only.js'
import type { ConnectionTarget } from './target.js'
import { TcpTransport, type TransportOptions } from './transport.js'

const RECONNECT_WAIT_MS = 250

type StatusListener = (status: Status) => void
const statusListeners = new WeakMap<NatsConnection, Set<StatusListener>>()

/** Connects once, or throws a Failure that says why not. From then on it reconnects without limit. */
export async function connectTo(target: ConnectionTarget, overrides: TransportOptions = {}): Promise<NatsConnection> {
  const options: TransportOptions = {
    servers: target.servers,
    name: target.name,
    timeout: target.timeoutMs,
    inboxPrefix: target.inboxPrefix,
    verbose: target.verbose ?? false,
    pedantic: target.pedantic ?? false,
    authenticator: (nonce) => credentialsFor(target, nonce) as unknown as Auth,
    maxReconnectAttempts: -1,
    reconnectTimeWait: RECONNECT_WAIT_MS,
    noAsyncTraces: true,
    ...overrides,
  }
  try {
    const isWebSocket = /^wss?:/.test(target.servers[0])
    const connection = await (isWebSocket
      ? connectWebSocket(target, options)
      : connectTcp({ ...options, tls: target.tls }))
    return target.readOnly ? guardReadOnly(connection, target) : connection
  } catch (error) {
    throw connectFailure(error, target)
  }
}

/** The official `connect`, except that a server which hangs up during the handshake fails it at once, and says why. */
async function connectTcp(options: TransportOptions): Promise<NatsConnection> {
  setTransportFactory({ factory: () => new TcpTransport(), dnsResolveFn: nodeResolveHost })
  const onClosed = (transport: TcpTransport, error: Error | void): void => {
    if (transport !== protocol.transport) return
    protocol.connectError?.(protocol.lastError ?? error ?? new Error('the server closed the connection'))
  }
  const connection: NatsConnectionImpl = Reflect.construct(NatsConnectionImpl, [{ ...options, onClosed }])
  const protocol = new ProtocolHandler(connection.options, connection)
  connection.protocol = protocol
  await protocol.dialLoop()
  return connection
}

async function connectWebSocket(target: ConnectionTarget, options: ConnectionOptions): Promise<NatsConnection> {
  const { WebSocket } = await import('ws')
  const wsFactory = (url: string) =>
    Promise.resolve({
      socket: new WebSocket(url, { ...target.tls, handshakeTimeout: target.timeoutMs }),
      encrypted: url.startsWith('wss:'),
    })
  return wsconnect({ ...options, wsFactory } as ConnectionOptions)
}

/** The fields of CONNECT that say who we are. `nonce` comes from the server's INFO. */
export function credentialsFor(target: ConnectionTarget, nonce?: string): Record<string, string | undefined> {
  const seed = target.seed === undefined ? undefined : Buffer.from(target.seed)
  const signer = target.jwt ? jwtAuthenticator(target.jwt, seed) : seed && nkeyAuthenticator(seed)
  return { user: target.user, pass: target.password, auth_token: target.token, ...(signer?.(nonce) as object) }
}

export function isConnected(connection: NatsConnection): boolean {
  return !connection.isClosed() && (connection as NatsConnectionImpl).protocol.connected
}

/** Reports disconnects, reconnects and the server's errors until the returned function is called. */
export function watchStatus(connection: NatsConnection, listener: StatusListener): () => void {
  const listeners = statusListeners.get(connection) ?? startWatching(connection)
  listeners.add(listener)
  return () => listeners.delete(listener)
}

function startWatching(connection: NatsConnection): Set<StatusListener> {
  const listeners = new Set<StatusListener>()
  statusListeners.set(connection, listeners)
  void (async () => {
    for await (const status of connection.status()) for (const listener of listeners) listener(status)
  })()
  return listeners
}
