import type { Socket } from 'node:net'

import type { Arrival } from '../connection/admission.js'
import { Handshakes, type Premises } from './handshakes.js'
import { peek } from './peek.js'
import { findProxyHeader } from './proxy-header.js'
import type { TlsDesk } from './tls-entrance.js'

const HEADER_TIMEOUT_MS = 5000

/** Takes the client's own address from the header that a load balancer puts before its bytes. */
export class ProxyEntrance {
  private readonly handshakes: Handshakes

  constructor(
    private readonly desk: Pick<TlsDesk, 'expect' | 'greeting'>,
    premises: Premises,
    private readonly passOn: (socket: Socket, arrival: Arrival) => void,
  ) {
    this.handshakes = new Handshakes(premises, 'PROXY')
  }

  /** A client that comes without a balancer says nothing until it has had INFO, unless TLS comes first. */
  accept(socket: Socket, isTlsFirst: boolean): void {
    const arrival = { ...this.desk.expect('nats'), isGreeted: !isTlsFirst }
    this.handshakes.run(socket, HEADER_TIMEOUT_MS, async () => {
      if (arrival.isGreeted) socket.write(`${this.desk.greeting(arrival, undefined)}\r\n`)
      const origin = await peek(socket, findProxyHeader)
      this.passOn(socket, { ...arrival, origin })
    })
  }

  close(): void {
    this.handshakes.abort()
  }
}
