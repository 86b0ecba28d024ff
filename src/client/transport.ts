import { createConnection, type Socket } from 'node:net'

import type { ConnectionOptions, NatsConnection, NatsConnectionImpl, Server } from '@nats-io/nats-core/internal'
import { NodeTransport } from '@nats-io/transport-node/lib/node_transport.js'

export type WireListener = (direction: 'sent' | 'received', bytes: Uint8Array) => void

export interface TransportOptions extends ConnectionOptions {
  onWire?: WireListener
  onClosed?: (transport: TcpTransport, error: Error | void) => void
}

/** The official transport, which also reports its bytes and leaves no socket behind when a handshake is given up. */
export class TcpTransport extends NodeTransport {
  private onWire: WireListener | undefined

  override connect(server: Server, options: TransportOptions): Promise<void> {
    this.onWire = options.onWire
    // What the server said last is parsed first.
    void this.closed().then((error) => setImmediate(() => options.onClosed?.(this, error)))
    // Without a host, Node checks the certificate of a server dialled by address against "localhost".
    const tls = options.tls && { host: server.hostname, ...options.tls }
    return super.connect(server, { ...options, tls })
  }

  override dial({ hostname, port }: { hostname: string; port: number }): Promise<Socket> {
    return new Promise((resolve, reject) => {
      const socket = createConnection({ host: hostname, port, noDelay: true }, () => resolve(socket))
      this.socket = socket.on('error', reject)
    })
  }

  override async tlsFirst(server: { hostname: string; port: number }): ReturnType<NodeTransport['tlsFirst']> {
    await this.dial(server)
    return super.tlsFirst(server)
  }

  /** The official check would load Node's TLS for every plain connection. */
  override isEncrypted(): boolean {
    return this.socket !== undefined && 'encrypted' in this.socket
  }

  override close(error?: Error): Promise<void> {
    if (!this.connected) this.discard()
    return super.close(error)
  }

  override send(frame: Uint8Array): void {
    this.onWire?.('sent', frame)
    super.send(frame)
  }

  override [Symbol.asyncIterator](): AsyncIterableIterator<Uint8Array> {
    return this.onWire ? this.reported(this.onWire) : this.iterate()
  }

  private async *reported(onWire: WireListener): AsyncIterableIterator<Uint8Array> {
    for await (const bytes of this.iterate()) {
      onWire('received', bytes)
      yield bytes
    }
  }
}

/** Undefined for a WebSocket. */
export function socketOf(connection: NatsConnection): Socket | undefined {
  const { transport } = (connection as NatsConnectionImpl).protocol
  return transport instanceof TcpTransport ? (transport.socket as Socket | undefined) : undefined
}

/** Stops reading until `caughtUp`, so that a backlog waits at the server instead of growing in our memory. */
export async function holdBack(connection: NatsConnection, caughtUp: Promise<unknown>): Promise<void> {
  const socket = socketOf(connection)
  socket?.pause()
  try {
    await caughtUp
  } finally {
    socket?.resume()
  }
}
