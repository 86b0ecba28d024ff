import { createServer as createHttpServer, type IncomingMessage } from 'node:http'
import { createServer, type Socket } from 'node:net'
import type { Duplex } from 'node:stream'

import { createWebSocketStream, WebSocketServer } from 'ws'

import type { Broker } from '../broker.js'
import type { WebSocketSettings } from '../config/security-settings.js'
import type { Arrival, TlsSession } from '../connection/admission.js'
import { listen, localUrl } from '../listener.js'
import { Handshakes } from './handshakes.js'
import { TlsAcceptor } from './tls-acceptor.js'

/** Serves the NATS protocol in WebSocket frames, for browsers. */
export class WebSocketListener {
  host = ''
  port = 0
  private settings!: WebSocketSettings
  private tls: TlsAcceptor | undefined
  private upgrader!: WebSocketServer
  private readonly handshakes: Handshakes
  private readonly server = createServer({ noDelay: true }, (socket) => this.accept(socket))
  /** It never listens, so that TLS and the deadline are handled as on the client port. */
  private readonly http = createHttpServer((_request, response) => {
    response.writeHead(400, { Connection: 'close' }).end('This port takes NATS over WebSocket.\n')
  })
  private readonly awaitingUpgrade = new WeakMap<Duplex, (request: IncomingMessage, head: Buffer) => void>()

  constructor(
    private readonly broker: Broker,
    settings: WebSocketSettings,
  ) {
    this.handshakes = new Handshakes(broker, 'WebSocket')
    this.http.on('upgrade', (request, socket, head) => this.awaitingUpgrade.get(socket)?.(request, head))
    this.configure(settings)
  }

  get url(): string {
    return localUrl(this.tls ? 'wss' : 'ws', this.host, this.port)
  }

  configure(settings: WebSocketSettings): void {
    this.settings = settings
    this.tls = settings.tls && new TlsAcceptor(settings.tls, this.broker.connectionClock)
    this.upgrader = new WebSocketServer({
      noServer: true,
      clientTracking: false,
      // A client may put many messages in one frame.
      maxPayload: this.broker.limits.maxPending,
      // Go's client reads each compressed frame on its own.
      perMessageDeflate: settings.compression && { serverNoContextTakeover: true, clientNoContextTakeover: true },
    })
    this.upgrader.on('headers', (lines) => lines.push(...settings.headers.map((header) => header.join(': '))))
  }

  async listen(): Promise<void> {
    this.host = this.settings.host ?? this.broker.host
    this.port = await listen(this.server, this.host, this.settings.port)
    this.server.on('error', (error) => this.broker.log.error(`Cannot accept a WebSocket client: ${error.message}`))
  }

  /** Stops listening at once, and resolves when the last client has left. */
  close(): Promise<unknown> {
    this.handshakes.abort()
    return new Promise((resolve) => this.server.close(resolve))
  }

  private accept(plain: Socket): void {
    const { tls, settings, broker } = this
    this.handshakes.run(plain, settings.handshakeTimeoutMs, async () => {
      const deadline = tls && broker.connectionClock.after(tls.settings.timeoutMs, () => plain.destroy())
      const secure = await tls?.accept(plain).finally(() => deadline?.stop())
      await this.upgrade(secure?.socket ?? plain, secure?.session)
    })
  }

  private upgrade(socket: Socket, tls: TlsSession | undefined): Promise<void> {
    const { settings, broker } = this
    return new Promise((resolve, reject) => {
      let problem = 'the request is no WebSocket handshake'
      if (socket.destroyed) return reject(new Error(problem))
      socket.once('close', () => reject(new Error(problem)))
      this.awaitingUpgrade.set(socket, (request, head) => {
        if (!isAllowedOrigin(request, settings)) {
          problem = 'origin not allowed'
          return void socket.end('HTTP/1.1 403 Forbidden\r\nConnection: close\r\nContent-Length: 0\r\n\r\n', () =>
            socket.destroy(),
          )
        }
        this.upgrader.handleUpgrade(request, socket, head, (webSocket) => {
          const { remoteAddress, remotePort } = socket
          const transport = Object.assign(createWebSocketStream(webSocket), { remoteAddress, remotePort })
          broker.accept(transport, { ...broker.expect('websocket'), tls, cookies: credentialsIn(request, settings) })
          resolve()
        })
      })
      this.http.emit('connection', socket)
    })
  }
}

/** Only browsers send an origin, and only they can be made to connect by somebody else's page. */
function isAllowedOrigin(
  { headers }: IncomingMessage,
  { sameOrigin, allowedOrigins, tls }: WebSocketSettings,
): boolean {
  const stated = headers.origin ?? headers['sec-websocket-origin']
  if (!stated || (!sameOrigin && allowedOrigins.length === 0)) return true
  const origin = URL.parse(String(stated))?.origin
  if (origin === undefined) return false
  if (sameOrigin && origin !== URL.parse(`${tls ? 'https' : 'http'}://${headers.host}`)?.origin) return false
  return allowedOrigins.length === 0 || allowedOrigins.includes(origin)
}

function credentialsIn({ headers }: IncomingMessage, { cookies }: WebSocketSettings): Arrival['cookies'] {
  const pairs = [...(headers.cookie ?? '').matchAll(/([^=;\s]+)="?([^;"]*)/g)]
  const valueOf = (name: string | undefined): string | undefined => pairs.find((pair) => pair[1] === name)?.[2]
  return Object.fromEntries(Object.entries(cookies).map(([field, name]) => [field, valueOf(name)]))
}
