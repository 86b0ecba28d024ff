import type { Socket } from 'node:net'

import type { Broker } from '../broker.js'
import type { TlsSettings } from '../config/security-settings.js'
import { infoLine } from '../info.js'
import { Handshakes } from './handshakes.js'
import { TlsAcceptor } from './tls-acceptor.js'

const TLS_HANDSHAKE_RECORD = 0x16
const TLS_REQUIRED = "-ERR 'Secure Connection - TLS Required'\r\n"

/** Leads the client port's sockets through TLS: after INFO in the clear, or before it with `handshake_first`. */
export class TlsEntrance {
  private acceptor: TlsAcceptor
  private readonly handshakes: Handshakes

  constructor(
    private readonly broker: Broker,
    settings: TlsSettings,
  ) {
    this.acceptor = new TlsAcceptor(settings, broker.connectionClock)
    this.handshakes = new Handshakes(broker, 'TLS')
  }

  /** Connections that are open keep the certificate that they saw. */
  configure(settings: TlsSettings): void {
    this.acceptor = new TlsAcceptor(settings, this.broker.connectionClock)
  }

  accept(socket: Socket): void {
    const { broker, acceptor } = this
    const { timeoutMs, handshakeFirstMs } = acceptor.settings
    const arrival = broker.expect('nats')
    let hasSpoken = false
    const greet = (): void => {
      arrival.isGreeted = true
      socket.write(`${infoLine(broker, arrival, socket.remoteAddress, broker.limits.maxPayload)}\r\n`)
    }
    const shake = async (): Promise<void> => {
      if (handshakeFirstMs === 0) greet()
      const fallback =
        handshakeFirstMs > 0 && handshakeFirstMs < Infinity
          ? broker.connectionClock.after(handshakeFirstMs, greet)
          : undefined
      const isTls = (await firstByte(socket).finally(() => fallback?.stop())) === TLS_HANDSHAKE_RECORD
      hasSpoken = true
      if (isTls) {
        const secure = await acceptor.accept(socket)
        broker.accept(secure.socket, { ...arrival, tls: secure.session })
      } else if (broker.settings.allowsPlainClients && handshakeFirstMs < Infinity) {
        broker.accept(socket, arrival)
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

/** Leaves the byte to be read again. */
function firstByte(socket: Socket): Promise<number> {
  return new Promise((resolve, reject) => {
    const onEnd = (): void => reject(new Error('the connection closed'))
    socket.once('end', onEnd).once('close', onEnd)
    socket.once('data', (chunk: Buffer) => {
      socket.off('end', onEnd).off('close', onEnd).pause().unshift(chunk)
      resolve(chunk[0])
    })
    socket.resume()
  })
}
