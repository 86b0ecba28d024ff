import { randomBytes } from 'node:crypto'
import type { Duplex } from 'node:stream'

import type { Clock } from '../../timers/clock.js'
import type { AccountRegistry } from '../accounts/registry.js'
import type { Identity } from '../identity.js'
import type { Limits } from '../limits.js'
import type { Log } from '../log.js'
import type { Arrival, Challenge, ListenerType } from './admission.js'
import type { CloseReason } from './close-reason.js'
import { Connection, type ConnectionHost } from './connection.js'
import { FlushQueue } from './flush-queue.js'
import { infoLine, type InfoNews, type InfoSettings } from './info.js'
import type { TraceSources } from './message-trace.js'
import { type Authenticator, type HouseRules, Operations } from './operations.js'
import type { Interceptor } from './publish.js'
import type { Roster } from './roster.js'

const NONCE_BYTES = 12
const CONNECTION_HEAP_BYTES = 16 * 1024
/** So many are let in however full the heap is, so that somebody can come and delete. */
const CONNECTIONS_ALWAYS_ADMITTED = 256

export interface Guard extends Authenticator {
  /** Undefined if anybody may come in by this listener. */
  challenge(type: ListenerType): Challenge | undefined
}

type ReceptionSettings = InfoSettings & HouseRules['settings']

export interface ReceptionParts {
  identity: Identity
  clock: Clock
  log: Log
  limits: Readonly<Limits>
  connections: Roster
  accounts: Pick<AccountRegistry, 'global' | 'system'>
  tracing: TraceSources
  heap: HouseRules['heap']
  port(): number
}

/** Turns transports into connections: greets each, and gives it its limits and the handler of its operations. */
export class Reception {
  /** Set by a fault. */
  refusesClient: (() => boolean) | undefined
  private state: 'open' | 'lame duck' | 'closed' = 'open'
  private readonly host: ConnectionHost
  private readonly rules: HouseRules & { settings: ReceptionSettings; authenticator: Guard | undefined }

  constructor(private readonly parts: ReceptionParts) {
    const { identity, clock, log, accounts, connections, tracing, heap } = parts
    this.host = {
      serverName: identity.name,
      clock,
      log,
      flushQueue: new FlushQueue((error) => log.fault('Writing to a client failed', error)),
      limitsFor: (type) => this.limitsFor(type),
      infoLine: ({ arrival, host, limits }, news) => this.greeting(arrival, host, limits.maxPayload, news),
      onClosed: (connection, reason) => this.onClosed(connection, reason),
    }
    const onConnected = (connection: Connection): void => void connections.events.emit('connect', connection)
    this.rules = {
      settings: {},
      authenticator: undefined,
      interceptor: undefined,
      accounts,
      tracing,
      heap,
      onConnected,
    }
  }

  get isLameDuck(): boolean {
    return this.state === 'lame duck'
  }

  configure(settings: ReceptionSettings): void {
    this.rules.settings = settings
  }

  /** Until this is called, everybody gets into the global account. */
  guardWith(guard: Guard): void {
    this.rules.authenticator = guard
  }

  interceptWith(interceptor: Interceptor | undefined): void {
    this.rules.interceptor = interceptor
  }

  challenge(type: ListenerType): Challenge | undefined {
    return this.rules.authenticator?.challenge(type)
  }

  /** Gives a client its id and its nonce, which INFO needs before there is a connection. */
  expect(type: ListenerType): Arrival {
    const nonce = this.challenge(type)?.needsNonce ? randomBytes(NONCE_BYTES).toString('base64url') : undefined
    return { id: this.parts.connections.nextId(), type, nonce }
  }

  needsCredentials(type: ListenerType): boolean {
    return this.challenge(type)?.needsCredentials ?? false
  }

  greeting(
    arrival: Arrival,
    clientHost: string | undefined,
    maxPayload: number = this.parts.limits.maxPayload,
    news?: InfoNews,
  ): string {
    const { identity, port } = this.parts
    const needsCredentials = this.needsCredentials(arrival.type)
    const { isLameDuck } = this
    return infoLine(
      this.rules.settings,
      {
        identity,
        port: port(),
        needsCredentials,
        isLameDuck,
        arrival,
        clientHost,
        maxPayload,
      },
      news,
    )
  }

  /** Serves a client over any duplex stream of bytes. */
  accept(transport: Duplex, arrival: Arrival = this.expect('nats')): void {
    const { connections, accounts, limits, log, heap } = this.parts
    if (this.state !== 'open' || transport.destroyed || this.refusesClient?.()) return void transport.destroy()
    const connection = new Connection(
      this.host,
      transport,
      arrival,
      accounts.global,
      (made) => new Operations(made, this.rules, log),
    )
    if (!arrival.isGreeted) connection.sendInfo()
    if (connections.size >= limits.maxConnections) return this.turnAway(connection)
    if (connections.size >= CONNECTIONS_ALWAYS_ADMITTED && heap.refusesPassing(CONNECTION_HEAP_BYTES)) {
      return connection.close('Maximum Connections Exceeded', `maximum connections exceeded: ${heap.reason}`)
    }
    connections.add(connection)
    if (this.rules.authenticator === undefined) connections.admit(connection, accounts.global)
    log.debug(`${connection.label} - Client connection created`)
    connections.events.emit('open', connection)
  }

  isAdmitted({ id }: Arrival): boolean {
    return this.parts.connections.get(id)?.admitted ?? false
  }

  /** The newest connections leave a server whose limit was lowered. */
  shed(): void {
    const { connections, limits } = this.parts
    for (const connection of [...connections.values()].slice(limits.maxConnections)) this.turnAway(connection)
  }

  /** Takes no more clients, and tells those that are connected to go elsewhere. */
  enterLameDuck(): void {
    this.state = 'lame duck'
    for (const connection of this.parts.connections.values()) if (connection.takesInfoUpdates) connection.sendInfo()
  }

  stopAccepting(): void {
    if (this.state === 'open') this.state = 'closed'
  }

  /** Resolves once every transport has closed. */
  closeAll(): Promise<unknown> {
    const connections = [...this.parts.connections.values()]
    const gone = connections.map((connection) => connection.whenGone())
    for (const connection of connections) connection.close('Server Shutdown')
    return Promise.all(gone)
  }

  private limitsFor(type: ListenerType): Limits {
    const { limits } = this.parts
    const ownPingMs = type === 'websocket' ? this.rules.settings.websocket?.pingIntervalMs : undefined
    return { ...limits, pingIntervalMs: ownPingMs ?? limits.pingIntervalMs }
  }

  private turnAway(connection: Connection): void {
    this.parts.log.error(`${connection.label} - maximum connections exceeded`)
    connection.close('Maximum Connections Exceeded', 'maximum connections exceeded')
  }

  private onClosed(connection: Connection, reason: CloseReason): void {
    const { log, connections } = this.parts
    if (reason.startsWith('Slow Consumer')) log.warn(`${connection.label} - ${reason}`)
    log.debug(`${connection.label} - Client connection closed: ${reason}`)
    connections.remove(connection, reason)
  }
}
