import { createServer, type Socket } from 'node:net'

import type { Arrival } from '../connection/admission.js'
import type { BrokerSettings } from '../options.js'
import { withDirectReads } from './direct-reads.js'
import type { Premises } from './handshakes.js'
import { listen } from './listen.js'
import type { ProxyEntrance } from './proxy-entrance.js'
import type { TlsDesk, TlsEntrance } from './tls-entrance.js'
import type { WebSocketDesk, WebSocketListener } from './websocket.js'

type Desk = TlsDesk & WebSocketDesk & { accept(socket: Socket): void }
type ListenerSettings = Pick<BrokerSettings, 'port' | 'tls' | 'allowsPlainClients' | 'websocket' | 'usesProxyProtocol'>

/** The ports that clients connect to. PROXY, TLS and WebSocket code is loaded only where it is configured. */
export class Listeners {
  port = 0
  websocket: WebSocketListener | undefined
  private tls: TlsEntrance | undefined
  private proxy: ProxyEntrance | undefined
  private settings: ListenerSettings = {}
  private closing: Promise<unknown> | undefined
  private readonly server = createServer({ noDelay: true, allowHalfOpen: true, pauseOnConnect: true }, (socket) => {
    const { tls, usesProxyProtocol } = this.settings
    if (usesProxyProtocol) this.proxy?.accept(socket, tls !== undefined && tls.handshakeFirstMs > 0)
    else if (tls) this.enter(socket, this.desk.expect('nats'))
    else this.desk.accept(withDirectReads(socket))
  })

  constructor(
    private readonly desk: Desk,
    private readonly premises: Premises,
  ) {}

  /** Before `open`, and again at each reload. */
  async configure(settings: ListenerSettings): Promise<void> {
    const { desk, premises } = this
    const { tls, websocket, allowsPlainClients = false } = settings
    if (settings.usesProxyProtocol)
      this.proxy ??= new (await import('./proxy-entrance.js')).ProxyEntrance(desk, premises, (socket, arrival) =>
        this.enter(socket, arrival),
      )
    if (tls) this.tls ??= new (await import('./tls-entrance.js')).TlsEntrance(desk, premises)
    if (websocket) this.websocket ??= new (await import('./websocket.js')).WebSocketListener(desk, premises)
    if (tls) this.tls?.configure(tls, allowsPlainClients)
    if (websocket) this.websocket?.configure(websocket)
    this.settings = settings
  }

  async open(host: string): Promise<void> {
    const { settings } = this
    const { log, limits } = this.premises
    if (this.websocket) {
      await this.websocket.listen(host)
      log.info(`Listening for websocket clients on ${this.websocket.url}`)
    }
    this.port = await listen(this.server, host, settings.port ?? 0)
    this.server.on('error', (error) => log.error(`Cannot accept a client: ${error.message}`))
    log.info(`Listening for client connections on ${host}:${this.port}`)
    if (limits.maxConnections === 0) log.warn('max_connections is not above zero, so no client can connect')
    if (settings.tls) log.info(`TLS ${settings.allowsPlainClients ? 'available' : 'required'} for client connections`)
  }

  /** Stops accepting at once, and resolves when the last client has left. */
  close(): Promise<unknown> {
    this.proxy?.close()
    this.tls?.close()
    return (this.closing ??= Promise.all([
      new Promise((resolve) => this.server.close(resolve)),
      this.websocket?.close(),
    ]))
  }

  private enter(socket: Socket, arrival: Arrival): void {
    if (this.settings.tls) this.tls?.accept(socket, arrival)
    else this.desk.accept(socket, arrival)
  }
}
