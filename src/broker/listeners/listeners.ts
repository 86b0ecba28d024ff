import { createServer, isIP } from 'node:net'

import type { Broker } from '../broker.js'
import type { ListenerType } from '../connection/admission.js'
import { withDirectReads } from '../connection/direct-reads.js'
import { listen } from '../listener.js'
import type { BrokerSettings } from '../options.js'
import type { TlsEntrance } from './tls-entrance.js'
import type { WebSocketListener } from './websocket.js'

/** The ports that clients connect to. TLS and WebSocket code is loaded only where it is configured. */
export class Listeners {
  port = 0
  websocket: WebSocketListener | undefined
  private tls: TlsEntrance | undefined
  private usesTls = false
  private closing: Promise<unknown> | undefined
  private readonly server = createServer({ noDelay: true, allowHalfOpen: true, pauseOnConnect: true }, (socket) => {
    if (this.usesTls) this.tls?.accept(socket)
    else this.broker.accept(withDirectReads(socket))
  })

  constructor(private readonly broker: Broker) {}

  /** Before `open`, and again at each reload. */
  async configure({ tls, websocket }: BrokerSettings): Promise<void> {
    if (tls && this.tls) this.tls.configure(tls)
    else if (tls) this.tls = new (await import('./tls-entrance.js')).TlsEntrance(this.broker, tls)
    this.usesTls = tls !== undefined
    if (websocket && this.websocket) this.websocket.configure(websocket)
    else if (websocket) this.websocket = new (await import('./websocket.js')).WebSocketListener(this.broker, websocket)
  }

  async open(): Promise<void> {
    const { host, log, settings } = this.broker
    if (this.websocket) {
      await this.websocket.listen()
      log.info(`Listening for websocket clients on ${this.websocket.url}`)
    }
    this.port = await listen(this.server, host, settings.port ?? 0)
    this.server.on('error', (error) => log.error(`Cannot accept a client: ${error.message}`))
    log.info(`Listening for client connections on ${host}:${this.port}`)
    if (this.broker.limits.maxConnections === 0) log.warn('max_connections is not above zero, so no client can connect')
    if (this.usesTls) log.info(`TLS ${settings.allowsPlainClients ? 'available' : 'required'} for client connections`)
  }

  warnIfExposed(): void {
    const { host, settings, authenticator, log } = this.broker
    const warn = (type: ListenerType, address: string, verifiesCertificates: boolean | undefined): void => {
      if (isLoopback(address) || verifiesCertificates || authenticator?.challenge(type)?.needsCredentials) return
      log.warn(`The ${type} listener is on ${address} without authentication: anybody who can reach it can connect`)
    }
    warn('nats', host, settings.tls?.verify && !settings.allowsPlainClients)
    const { port: monitorPort, host: monitorHost = host } = settings.monitor ?? {}
    if (monitorPort && !isLoopback(monitorHost)) log.warn(`Monitoring is on ${monitorHost}, and has no authentication`)
    if (this.websocket) warn('websocket', this.websocket.host, settings.websocket?.tls?.verify)
  }

  /** Stops accepting at once, and resolves when the last client has left. */
  close(): Promise<unknown> {
    this.tls?.close()
    return (this.closing ??= Promise.all([
      new Promise((resolve) => this.server.close(resolve)),
      this.websocket?.close(),
    ]))
  }
}

function isLoopback(host: string): boolean {
  return host === 'localhost' || host === '::1' || (isIP(host) !== 0 && /^(::ffff:)?127\./.test(host))
}
