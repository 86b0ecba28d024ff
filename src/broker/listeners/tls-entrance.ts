import type { Socket } from 'node:net'

import type { TlsSettings } from '../config/security-settings.js'
import type { Arrival } from '../connection/admission.js'
import { Handshakes, type Premises } from './handshakes.js'
import { peek } from './peek.js'
import { TlsAcceptor } from './tls-acceptor.js'

const TLS_HANDSHAKE_RECORD = 0x16
const TLS_REQUIRED = "-ERR 'Secure Connection - TLS Required'\r\n"

export interface TlsDesk {
  expect(type: 'nats'): Arrival
  /** The INFO operation, without its line end. */
  greeting(arrival: Arrival, clientHost: string | undefined): string
  accept(socket: Socket, arrival: Arrival): void
}

/** Leads the client port's sockets through TLS: after INFO in the clear, or before it with `handshake_first`. */
export class TlsEntrance {
  private acceptor!: TlsAcceptor
  private allowsPlainClients = false
  private readonly handshakes: Handshakes

  constructor(
    private readonly desk: TlsDesk,
    private readonly premises: Premises,
  ) {
    this.handshakes = new Handshakes(premises, 'TLS')
  }

  /** Before the first client, and at each reload. Connections that are open keep the certificate that they saw. */
  configure(settings: TlsSettings, allowsPlainClients: boolean): void {
    this.acceptor = new TlsAcceptor(settings, this.premises.clock)
    this.allowsPlainClients = allowsPlainClients
  }

  accept(socket: Socket, arrival: Arrival): void {
    const { desk, acceptor } = this
    const { timeoutMs, handshakeFirstMs } = acceptor.settings
    let hasSpoken = false
    const greet = (): void => {
      arrival.isGreeted = true
      socket.write(`${desk.greeting(arrival, arrival.origin?.host ?? socket.remoteAddress)}\r\n`)
    }
    const shake = async (): Promise<void> => {
      if (handshakeFirstMs === 0 && !arrival.isGreeted) greet()
      const fallback =
        handshakeFirstMs > 0 && handshakeFirstMs < Infinity
          ? this.premises.clock.after(handshakeFirstMs, greet)
          : undefined
      const isTls = await peek(socket, ([first]) => ({ value: first === TLS_HANDSHAKE_RECORD, size: 0 })).finally(() =>
        fallback?.stop(),
      )
      hasSpoken = true
      if (isTls) {
        const secure = await acceptor.accept(socket)
        desk.accept(secure.socket, { ...arrival, tls: { ...secure.session, isFirst: !arrival.isGreeted } })
      } else if (this.allowsPlainClients && handshakeFirstMs < Infinity) {
        desk.accept(socket, arrival)
      } else {
        socket.write(TLS_REQUIRED)
        throw new Error('the client did not start TLS')
      }
    }
    const waitMs = handshakeFirstMs === Infinity ? 0 : handshakeFirstMs
    this.handshakes.run(socket, waitMs + timeoutMs, shake, () => hasSpoken || socket.write(TLS_REQUIRED))
  }

  close(): void {
    this.handshakes.abort()
  }
}
