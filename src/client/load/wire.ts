import { once } from 'node:events'
import { connect, isIP, type Socket } from 'node:net'
import type { Duplex } from 'node:stream'

import type { ConnectionTarget } from '../target.js'

const READ_BUFFER_BYTES = 256 * 1024

/** Every plain socket of a thread reads into this, so reading allocates nothing. */
const readBuffer = Buffer.allocUnsafeSlow(READ_BUFFER_BYTES)

export interface WireEvents {
  /** The chunk is good only until this returns. */
  onBytes(chunk: Buffer, size: number): void
  /** All that was written is with the kernel, whoever wrote last. */
  onDrained(): void
  onClose(error?: Error): void
}

/** The bytes to and from one server, over TCP, TLS or a WebSocket. */
export class Wire {
  private stream: Duplex | undefined
  private error: Error | undefined
  private closed = false
  private encrypted = false

  constructor(
    readonly url: URL,
    private readonly target: ConnectionTarget,
    private readonly events: WireEvents,
  ) {}

  /** Whether TLS is in place, or is not this protocol's to start. */
  get isSettled(): boolean {
    return this.encrypted || this.url.protocol.startsWith('ws')
  }

  /** What was written and is not yet with the kernel. */
  get backlogBytes(): number {
    return this.stream?.writableLength ?? 0
  }

  async dial(): Promise<void> {
    if (this.url.protocol.startsWith('ws')) return this.dialWebSocket()
    const callback = (size: number): boolean => {
      this.events.onBytes(readBuffer, size)
      return true
    }
    const tlsFirst = this.target.tls?.handshakeFirst
    const onread = tlsFirst ? undefined : { buffer: readBuffer, callback }
    const socket = this.adopt(connect({ host: this.host, port: Number(this.url.port), noDelay: true, onread }))
    if (!tlsFirst) return
    await once(socket, 'connect')
    await this.startTls()
  }

  async startTls(): Promise<void> {
    const tls = await import('node:tls')
    const { host } = this
    const servername = isIP(host) ? undefined : host
    this.encrypted = true
    const socket = this.adopt(tls.connect({ socket: this.stream as Socket, host, servername, ...this.target.tls }))
    socket.on('data', (chunk: Buffer) => this.events.onBytes(chunk, chunk.length))
    await once(socket, 'secureConnect')
  }

  write(bytes: Uint8Array | string, onWritten?: () => void): void {
    this.stream?.write(bytes, (error) => {
      if (error || this.closed) return
      onWritten?.()
      if (this.backlogBytes === 0) this.events.onDrained()
    })
  }

  close(error?: Error): void {
    this.stream?.destroy()
    if (this.closed) return
    this.closed = true
    this.events.onClose(error ?? this.error)
  }

  private get host(): string {
    return this.url.hostname.replace(/^\[|\]$/g, '')
  }

  private async dialWebSocket(): Promise<void> {
    const { createWebSocketStream, WebSocket } = await import('ws')
    const socket = new WebSocket(this.url, { ...this.target.tls, perMessageDeflate: false })
    this.adopt(createWebSocketStream(socket))
      .on('data', (chunk: Buffer) => this.events.onBytes(chunk, chunk.length))
      .on('end', () => this.close())
  }

  private adopt<Stream extends Duplex>(stream: Stream): Stream {
    this.stream = stream
    if (this.closed) stream.destroy()
    return stream.on('error', (error) => (this.error ??= error)).on('close', () => this.close())
  }
}
