import type { Socket } from 'node:net'

import { messageOf } from '../../failure.js'
import type { Clock } from '../../timers/clock.js'
import type { Limits } from '../limits.js'
import type { Log } from '../log.js'

/** What every listener works with. */
export interface Premises {
  readonly clock: Clock
  readonly log: Log
  readonly limits: Readonly<Limits>
}

/** The sockets that a listener has accepted, but that are not yet connections. Each has a deadline. */
export class Handshakes {
  private readonly sockets = new Set<Socket>()

  constructor(
    private readonly premises: Premises,
    private readonly kind: 'PROXY' | 'TLS' | 'WebSocket',
  ) {}

  /** `shake` must settle once the socket closes. `lastWords` may say something to a client that is out of time. */
  run(socket: Socket, timeoutMs: number, shake: () => Promise<void>, lastWords?: () => void): void {
    const { clock, log, limits } = this.premises
    const label = `${socket.remoteAddress}:${socket.remotePort} - ${this.kind} handshake`
    if (this.sockets.size >= limits.maxConnections) return void socket.destroy()
    this.sockets.add(socket)
    socket.on('error', () => {})
    const deadline = clock.after(timeoutMs, () => {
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
