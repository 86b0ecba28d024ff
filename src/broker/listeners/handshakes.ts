import type { Socket } from 'node:net'

import { messageOf } from '../../failure.js'
import type { Broker } from '../broker.js'

/** The sockets that a listener has accepted, but that are not yet connections. Each has a deadline. */
export class Handshakes {
  private readonly sockets = new Set<Socket>()

  constructor(
    private readonly broker: Broker,
    private readonly kind: 'TLS' | 'WebSocket',
  ) {}

  /** `shake` must settle once the socket closes. `lastWords` may say something to a client that is out of time. */
  run(socket: Socket, timeoutMs: number, shake: () => Promise<void>, lastWords?: () => void): void {
    const { connectionClock, log, limits } = this.broker
    const label = `${socket.remoteAddress}:${socket.remotePort} - ${this.kind} handshake`
    if (this.sockets.size >= limits.maxConnections) return void socket.destroy()
    this.sockets.add(socket)
    socket.on('error', () => {})
    const deadline = connectionClock.after(timeoutMs, () => {
      log.error(`${label} timeout`)
      lastWords?.()
      socket.destroy()
    })
    shake()
      .catch((error: unknown) => {
        // A health check connects and leaves, which is nobody's error.
        if (deadline.pending && socket.bytesRead > 0) log.error(`${label} error: ${messageOf(error).trim()}`)
        socket.destroy()
      })
      .finally(() => {
        deadline.stop()
        this.sockets.delete(socket)
      })
  }

  abort(): void {
    for (const socket of this.sockets) socket.destroy()
  }
}
