import { createServer as createHttpServer, type IncomingMessage } from 'node:http'
import { createServer, type Socket } from 'node:net'
import type { Duplex } from 'node:stream'

import { createWebSocketStream, WebSocketServer } from 'ws'

import { ownText } from '../../protocol/owned.js'
import type { WebSocketSettings } from '../config/security-settings.js'
import type { Arrival, TlsSession } from '../connection/admission.js'
import { Handshakes, type Premises } from './handshakes.js'
import { listen, localUrl } from './listen.js'
import { TlsAcceptor } from './tls-acceptor.js'
import { limitFrames, unmaskByWords } from './websocket-insides.js'

/** Beside its CONNECT, a client that is not admitted yet may send one message of the default `max_payload`. */
const STRANGER_PAYLOAD_BYTES_MAX = 1024 * 1024

export interface WebSocketDesk {
  expect(type: 'websocket'): Arrival
  accept(transport: Duplex, arrival: Arrival): void
  isAdmitted(arrival: Arrival): boolean
}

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
    private readonly desk: WebSocketDesk,
    private readonly premises: Premises,
  ) {
    this.handshakes = new Handshakes(premises, 'WebSocket')
    this.http.on('upgrade', (request, socket, head) => this.awaitingUpgrade.get(socket)?.(request, head))
  }

  get url(): string {
    return localUrl(this.tls ? 'wss' : 'ws', this.host, this.port)
  }

  /** Before `listen`, and at each reload. */
  configure(settings: WebSocketSettings): void {
    this.settings = settings
    this.tls = settings.tls && new TlsAcceptor(settings.tls, this.premises.clock)
    this.upgrader = new WebSocketServer({
      noServer: true,
      clientTracking: false,
      maxPayload: this.premises.limits.maxPending,
      // Go's client reads each compressed frame on its own.
      perMessageDeflate: settings.compression && { serverNoContextTakeover: true, clientNoContextTakeover: true },
    })
    this.upgrader.on('headers', (lines) => lines.push(...settings.headers.map((header) => header.join(': '))))
  }

  async listen(defaultHost: string): Promise<void> {
    this.host = this.settings.host ?? defaultHost
    this.port = await listen(this.server, this.host, this.settings.port)
    this.server.on('error', (error) => this.premises.log.error(`Cannot accept a WebSocket client: ${error.message}`))
  }

  /** Stops listening at once, and resolves when the last client has left. */
  close(): Promise<unknown> {
    this.handshakes.abort()
    return new Promise((resolve) => this.server.close(resolve))
  }

  private accept(plain: Socket): void {
    const { tls, settings, premises } = this
    this.handshakes.run(plain, settings.handshakeTimeoutMs, async () => {
      const deadline = tls && premises.clock.after(tls.settings.timeoutMs, () => plain.destroy())
      const secure = await tls?.accept(plain).finally(() => deadline?.stop())
      await this.upgrade(secure?.socket ?? plain, secure?.session)
    })
  }

  private upgrade(socket: Socket, tls: TlsSession | undefined): Promise<void> {
    const { settings, desk } = this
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
          const transport = Object.assign(createWebSocketStream(webSocket), {
            remoteAddress,
            remotePort,
            endsInSocket: true,
          })
          const arrival = { ...desk.expect('websocket'), tls, cookies: credentialsIn(request, settings) }
          limitFrames(webSocket, () => this.frameBytesMax(arrival))
          unmaskByWords(webSocket)
          desk.accept(transport, arrival)
          resolve()
        })
      })
      this.http.emit('connection', socket)
    })
  }

  /** Frames are held whole, and an admitted client may put many messages in one. */
  private frameBytesMax(arrival: Arrival): number {
    const { limits } = this.premises
    if (this.desk.isAdmitted(arrival)) return limits.maxPending
    return Math.min(limits.maxPending, limits.maxControlLine + STRANGER_PAYLOAD_BYTES_MAX)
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
  const values = new Map(pairs.toReversed().map((pair) => [pair[1], ownText(pair[2], pair.input)]))
  return Object.fromEntries(Object.entries(cookies).map(([field, name]) => [field, values.get(name ?? '')]))
}
