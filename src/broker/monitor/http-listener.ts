import { createServer as createHttpServer, type IncomingMessage, type ServerResponse } from 'node:http'
import { createServer, type Socket } from 'node:net'
import { createSecureContext, TLSSocket, type SecureContext } from 'node:tls'

import type { Clock } from '../../timers/clock.js'
import type { Timer } from '../../timers/scheduler.js'
import { secureContextOptions } from '../config/tls.js'
import { listen } from '../listeners/listen.js'
import type { Log } from '../log.js'
import type { BrokerSettings } from '../options.js'
import { answerHttp, type HttpAnswer, type Site } from './http-routes.js'

const CONNECTIONS_MAX = 512

/** Zero means no limit. */
interface HttpTimeouts {
  /** From connecting, or from the first byte of a later request, to the end of its header. */
  headerTimeoutMs: number
  /** From the same moment to the end of the whole request. */
  readTimeoutMs: number
  /** From an answer to the first byte of the next request. The client has this long to take the answer. */
  idleTimeoutMs: number
}

/** Holds one connection to the timeouts. Node's own are checked only now and then, and follow no clock of ours. */
class Deadline {
  private readonly timer: Timer
  private requestBeganAtMs: number | undefined

  constructor(
    private readonly clock: Clock,
    private readonly timeouts: HttpTimeouts,
    socket: Socket,
  ) {
    this.timer = clock.timer(() => socket.destroy())
    socket.on('close', () => this.timer.stop())
    this.onBytes()
  }

  onBytes(): void {
    if (this.requestBeganAtMs !== undefined) return
    const { headerTimeoutMs, readTimeoutMs } = this.timeouts
    this.requestBeganAtMs = this.clock.nowMs()
    this.expireAt(this.requestBeganAtMs + Math.min(headerTimeoutMs || Infinity, readTimeoutMs || Infinity))
  }

  onHeader(): void {
    this.expireAt((this.requestBeganAtMs ?? this.clock.nowMs()) + (this.timeouts.readTimeoutMs || Infinity))
  }

  onAnswered(): void {
    this.requestBeganAtMs = undefined
    this.expireAt(this.clock.nowMs() + (this.timeouts.idleTimeoutMs || Infinity))
  }

  private expireAt(deadlineMs: number): void {
    if (deadlineMs === Infinity) this.timer.stop()
    else this.timer.resetAt(deadlineMs)
  }
}

export class HttpListener {
  private readonly deadlines = new Map<Socket, Deadline>()
  private readonly tcp = createServer((socket) => this.accept(socket))
  private readonly http = createHttpServer(
    { headersTimeout: 0, requestTimeout: 0, keepAliveTimeout: 0 },
    (request, response) => this.serve(request, response),
  )
  private secured: { by: object; context: SecureContext } | undefined

  constructor(
    private readonly site: Site,
    private readonly settings: () => Pick<BrokerSettings, 'monitor' | 'tls'>,
    private readonly clock: Clock,
    private readonly log: Log,
  ) {
    this.tcp.maxConnections = CONNECTIONS_MAX
  }

  async listen(host: string, port: number): Promise<number> {
    const boundPort = await listen(this.tcp, host, port)
    this.tcp.on('error', (error) => this.log.error(`Cannot accept a monitoring client: ${error.message}`))
    return boundPort
  }

  async close(): Promise<void> {
    const sockets = [...this.deadlines.keys()]
    const closed = sockets.map((socket) => new Promise((resolve) => socket.destroy().once('close', resolve)))
    await Promise.all([new Promise((resolve) => this.tcp.close(resolve)), ...closed])
  }

  private accept(plain: Socket): void {
    const {
      headerTimeoutMs = 5000,
      readTimeoutMs = 10_000,
      idleTimeoutMs = 180_000,
      usesTls,
    } = this.settings().monitor ?? {}
    const socket = usesTls ? new TLSSocket(plain, { isServer: true, secureContext: this.secureContext() }) : plain
    const deadline = new Deadline(this.clock, { headerTimeoutMs, readTimeoutMs, idleTimeoutMs }, socket)
    this.deadlines.set(socket, deadline)
    socket.on('close', () => this.deadlines.delete(socket))
    this.http.emit('connection', socket)
    socket.on('data', () => deadline.onBytes())
  }

  /** The clients' certificate, as last loaded. As in nats-server, monitoring asks for none in return. */
  private secureContext(): SecureContext | undefined {
    const { tls } = this.settings()
    if (tls && this.secured?.by !== tls)
      this.secured = { by: tls, context: createSecureContext(secureContextOptions(tls)) }
    return this.secured?.context
  }

  private serve(request: IncomingMessage, response: ServerResponse): void {
    const deadline = this.deadlines.get(request.socket)
    deadline?.onHeader()
    request.resume().on('end', () => {
      const { status, contentType, body } = this.answerSafely(request)
      const headers = { 'content-type': contentType, 'content-length': Buffer.byteLength(body) }
      response.writeHead(status, { ...headers, 'x-content-type-options': 'nosniff' }).end(body)
      if (!request.socket.destroyed) deadline?.onAnswered()
    })
  }

  private answerSafely({ method = '', url = '' }: IncomingMessage): HttpAnswer {
    try {
      return answerHttp(this.site, method, url)
    } catch (error) {
      this.log.error(`A monitoring request failed: ${(error as Error).stack}`)
      return { status: 500, contentType: 'text/plain', body: 'The report failed; the log says why\n' }
    }
  }
}
