import { EventEmitter } from 'node:events'
import { createServer } from 'node:net'
import type { Duplex } from 'node:stream'

import type { Clock } from '../timers/clock.js'
import { systemClock } from '../timers/system-clock.js'
import { Account, GLOBAL_ACCOUNT } from './account.js'
import type { Authenticator } from './connection/admission.js'
import type { CloseReason } from './connection/close-reason.js'
import { Connection } from './connection/connection.js'
import { withDirectReads } from './connection/direct-reads.js'
import { MIDGE_VERSION, newServerId, SERVER_VERSION } from './identity.js'
import { DEFAULT_LIMITS, type Limits } from './limits.js'
import { listen, localUrl } from './listener.js'
import { Log } from './log.js'
import type { BrokerOptions } from './options.js'

export interface BrokerEvents {
  /** A transport was accepted. */
  open: [connection: Connection]
  /** Its first CONNECT was accepted. */
  connect: [connection: Connection]
  /** Its `subscriptions` can still be read during this event. */
  close: [connection: Connection, reason: CloseReason]
}

/** A single-node NATS server. */
export class Broker {
  readonly id = newServerId()
  readonly name: string
  readonly host: string
  port = 0
  readonly startedAtUs: number
  readonly clock: Clock
  readonly connectionClock: Clock
  readonly limits: Limits
  readonly log: Log
  readonly events = new EventEmitter<BrokerEvents>()
  readonly globalAccount = new Account(GLOBAL_ACCOUNT)
  readonly accounts = new Map([[GLOBAL_ACCOUNT, this.globalAccount]])
  readonly connections = new Map<number, Connection>()
  /** How many were ever accepted; also the last connection's id. */
  totalConnections = 0
  slowConsumers = 0
  authenticator: Authenticator | undefined

  private readonly server = createServer({ noDelay: true, allowHalfOpen: true, pauseOnConnect: true }, (socket) =>
    this.accept(withDirectReads(socket)),
  )
  private closing: Promise<void> | undefined

  private constructor(readonly options: BrokerOptions) {
    this.name = options.name ?? this.id
    this.host = options.host ?? '127.0.0.1'
    this.clock = options.clock ?? systemClock
    this.connectionClock = options.connectionClock ?? systemClock
    this.startedAtUs = this.connectionClock.wallUs()
    this.limits = { ...DEFAULT_LIMITS, ...options.limits }
    this.log = new Log(options.log, options.debug, options.trace)
  }

  /** Resolves once clients can connect. */
  static async start(options: BrokerOptions = {}): Promise<Broker> {
    const broker = new Broker(options)
    try {
      await broker.open()
    } catch (error) {
      await broker.close()
      throw error
    }
    return broker
  }

  get url(): string {
    return localUrl('nats', this.host, this.port)
  }

  /** Serves a client over any duplex stream of bytes. */
  accept(transport: Duplex): void {
    if (this.closing) return void transport.destroy()
    const connection = new Connection(this, transport, ++this.totalConnections)
    this.sendInfo(connection)
    if (this.connections.size >= this.limits.maxConnections) {
      this.log.error(`${connection.label} - maximum connections exceeded`)
      return connection.close('Maximum Connections Exceeded', 'maximum connections exceeded')
    }
    this.connections.set(connection.id, connection)
    if (this.authenticator === undefined) connection.admit({ account: this.globalAccount })
    this.log.debug(`${connection.label} - Client connection created`)
    this.events.emit('open', connection)
  }

  /** Calls back with the number of clients whenever it changes. */
  onClientCount(listener: (count: number) => void): void {
    const report = (): void => listener(this.connections.size)
    this.events.on('open', report).on('close', report)
  }

  /** Resolves once no timer, socket or open file remains. */
  close(): Promise<void> {
    return (this.closing ??= this.shutDown())
  }

  sendInfo(connection: Connection): void {
    const info = {
      server_id: this.id,
      server_name: this.name,
      version: SERVER_VERSION,
      proto: 1,
      go: `node${process.versions.node}`,
      host: this.host,
      port: this.port,
      headers: true,
      auth_required: this.authenticator ? true : undefined,
      max_payload: connection.limits.maxPayload,
      client_id: connection.id,
      client_ip: connection.host || undefined,
      midge: MIDGE_VERSION,
    }
    connection.send(`INFO ${JSON.stringify(info)} `)
  }

  onClosed(connection: Connection, reason: CloseReason): void {
    this.connections.delete(connection.id)
    if (reason.startsWith('Slow Consumer')) {
      this.slowConsumers++
      this.log.warn(`${connection.label} - ${reason}`)
    }
    this.log.debug(`${connection.label} - Client connection closed: ${reason}`)
    this.events.emit('close', connection, reason)
  }

  private async open(): Promise<void> {
    this.log.info(`Starting midge ${MIDGE_VERSION}, compatible with nats-server ${SERVER_VERSION}`)
    this.port = await listen(this.server, this.host, this.options.port ?? 0)
    this.server.on('error', (error) => this.log.error(`Cannot accept a client: ${error.message}`))
    this.log.info(`Listening for client connections on ${this.host}:${this.port}`)
    this.log.info('Server is ready')
  }

  private async shutDown(): Promise<void> {
    const listenerClosed = new Promise((resolve) => this.server.close(resolve))
    const transportsClosed = [...this.connections.values()].map(({ transport }) => whenClosed(transport))
    for (const connection of this.connections.values()) connection.close('Server Shutdown')
    await Promise.all([listenerClosed, ...transportsClosed])
  }
}

function whenClosed(transport: Duplex): Promise<unknown> {
  return transport.closed ? Promise.resolve() : new Promise((resolve) => transport.once('close', resolve))
}
