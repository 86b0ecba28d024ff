import { randomBytes } from 'node:crypto'
import { EventEmitter } from 'node:events'
import type { Duplex } from 'node:stream'

import type { JetStream } from '../jetstream/jetstream.js'
import type { Clock } from '../timers/clock.js'
import { systemClock } from '../timers/system-clock.js'
import { Account, GLOBAL_ACCOUNT } from './account.js'
import type { Arrival, Authenticator, ListenerType } from './connection/admission.js'
import type { CloseReason } from './connection/close-reason.js'
import { Connection } from './connection/connection.js'
import { MIDGE_VERSION, newServerId, SERVER_VERSION } from './identity.js'
import { infoLine } from './info.js'
import { openJetStream, updateJetStreamLimits } from './jetstream-host.js'
import { DEFAULT_LIMITS, type Limits } from './limits.js'
import { localUrl } from './listener.js'
import { Listeners } from './listeners/listeners.js'
import { Log } from './log.js'
import { Monitor } from './monitor/monitor.js'
import type { BrokerSettings } from './options.js'
import type { Security } from './security.js'

const NONCE_BYTES = 12

export interface BrokerEvents {
  /** A transport was accepted. */
  open: [connection: Connection]
  /** Its first CONNECT was accepted. */
  connect: [connection: Connection]
  /** Its `subscriptions` can still be read during this event. */
  close: [connection: Connection, reason: CloseReason]
  account: [account: Account]
  accountRemoved: [account: Account]
  lameDuck: []
}

/** A single-node NATS server. */
export class Broker {
  readonly id = newServerId()
  readonly name: string
  readonly host: string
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
  /** Absent unless users or accounts are configured. */
  systemAccount: Account | undefined
  /** Absent if it is turned off. */
  jetstream: JetStream | undefined
  monitor: Monitor | undefined
  isLameDuck = false
  readonly listeners = new Listeners(this)

  private security: Security | undefined
  private reloading: Promise<unknown> = Promise.resolve()
  private closing: Promise<void> | undefined

  private constructor(public settings: BrokerSettings) {
    this.name = settings.name ?? this.id
    this.host = settings.host ?? '127.0.0.1'
    this.clock = settings.clock ?? systemClock
    this.connectionClock = settings.connectionClock ?? systemClock
    this.startedAtUs = this.connectionClock.wallUs()
    this.limits = { ...DEFAULT_LIMITS, ...settings.limits }
    this.log = new Log(settings.log, settings.debug, settings.trace)
  }

  /** Resolves once clients can connect. */
  static async start(options: BrokerSettings = {}): Promise<Broker> {
    const broker = new Broker(await withConfiguration(options))
    try {
      await broker.open()
    } catch (error) {
      await broker.close()
      throw error
    }
    return broker
  }

  get port(): number {
    return this.listeners.port
  }

  get url(): string {
    return localUrl(this.settings.tls ? 'tls' : 'nats', this.host, this.port)
  }

  get monitorUrl(): string | undefined {
    return this.monitor?.pagesUrl
  }

  /** A copy, for one connection. */
  limitsFor(type: ListenerType): Limits {
    const ownPingMs = type === 'websocket' ? this.settings.websocket?.pingIntervalMs : undefined
    return { ...this.limits, pingIntervalMs: ownPingMs ?? this.limits.pingIntervalMs }
  }

  /** Gives a client its id and its nonce, which INFO needs before there is a connection. */
  expect(type: ListenerType): Arrival {
    const needsNonce = this.authenticator?.challenge(type)?.needsNonce
    return {
      id: ++this.totalConnections,
      type,
      nonce: needsNonce ? randomBytes(NONCE_BYTES).toString('base64url') : undefined,
    }
  }

  /** Serves a client over any duplex stream of bytes. */
  accept(transport: Duplex, arrival: Arrival = this.expect('nats')): void {
    if (this.closing || this.isLameDuck || transport.destroyed) return void transport.destroy()
    const connection = new Connection(this, transport, arrival)
    if (!arrival.isGreeted) this.sendInfo(connection)
    if (this.connections.size >= this.limits.maxConnections) return this.turnAway(connection)
    this.connections.set(connection.id, connection)
    if (this.authenticator === undefined) connection.admit(this.globalAccount)
    this.log.debug(`${connection.label} - Client connection created`)
    this.events.emit('open', connection)
  }

  /** Rejects, having changed nothing, if the configuration is bad or changes what only a restart can. */
  reload(options: BrokerSettings): Promise<void> {
    const reload = this.reloading.then(async () => {
      const settings = await withConfiguration(options)
      const { checkReloadable } = await import('./config/reloadable.js')
      checkReloadable(this.settings, settings)
      if (this.closing) return
      await this.configure(settings)
      this.monitor?.noteReload()
      for (const connection of [...this.connections.values()].slice(this.limits.maxConnections))
        this.turnAway(connection)
      this.listeners.warnIfExposed()
    })
    this.reloading = reload.catch(() => {})
    return reload
  }

  /** Stops accepting clients, and tells those that are connected to go elsewhere. */
  enterLameDuck(): void {
    this.isLameDuck = true
    void this.listeners.close()
    for (const connection of this.connections.values()) if (connection.takesInfoUpdates) this.sendInfo(connection)
    this.events.emit('lameDuck')
  }

  ensureAccount(name: string): Account {
    let account = this.accounts.get(name)
    if (account) return account
    this.accounts.set(name, (account = new Account(name)))
    this.events.emit('account', account)
    return account
  }

  dropAccount(account: Account): void {
    if (this.accounts.delete(account.name)) this.events.emit('accountRemoved', account)
  }

  setSystemAccount(name: string | undefined): void {
    this.systemAccount = name === undefined ? undefined : this.ensureAccount(name)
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
    connection.send(infoLine(this, connection.arrival, connection.host, connection.limits.maxPayload))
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

  private turnAway(connection: Connection): void {
    this.log.error(`${connection.label} - maximum connections exceeded`)
    connection.close('Maximum Connections Exceeded', 'maximum connections exceeded')
  }

  private async open(): Promise<void> {
    this.log.info(`Starting midge ${MIDGE_VERSION}, compatible with nats-server ${SERVER_VERSION}`)
    if (this.settings.jetstream ?? true) this.jetstream = await openJetStream(this)
    if (!this.settings.security) this.jetstream?.enableAccount(GLOBAL_ACCOUNT, this.globalAccount.bus)
    await this.configure(this.settings)
    this.monitor = new Monitor(this)
    await this.monitor.listen()
    await this.listeners.open()
    this.listeners.warnIfExposed()
    this.log.info('Server is ready')
  }

  private async configure(settings: BrokerSettings): Promise<void> {
    if (settings.security) {
      this.security ??= new (await import('./security.js')).Security(this)
      await this.security.prepare(settings.security)
    }
    for (const warning of settings.warnings ?? []) this.log.warn(warning)
    Object.assign(this.limits, DEFAULT_LIMITS, settings.limits)
    this.log.debugging = settings.debug ?? false
    this.log.tracing = settings.trace ?? false
    await this.listeners.configure(settings)
    this.settings = settings
    updateJetStreamLimits(this)
    if (settings.security) await this.security?.apply(settings, settings.security)
  }

  private async shutDown(): Promise<void> {
    const listenerClosed = this.listeners.close()
    // A reload or a lookup that ended later would wake streams that are closed.
    await this.reloading
    await this.security?.stop()
    // Before the clients go, so that they hear the acks of what was taken in.
    await this.jetstream?.close().catch((error: unknown) => this.log.error(`Cannot close the store: ${String(error)}`))
    await this.monitor?.close()
    const transportsClosed = [...this.connections.values()].map(({ transport }) => whenClosed(transport))
    for (const connection of this.connections.values()) connection.close('Server Shutdown')
    await Promise.all([listenerClosed, ...transportsClosed])
    this.security?.close()
  }
}

async function withConfiguration(options: BrokerSettings): Promise<BrokerSettings> {
  if (options.config === undefined && options.configFile === undefined) return options
  const { checkSettings, readSettings } = await import('./config/load.js')
  const settings = readSettings(options)
  checkSettings(settings, options.configFile)
  return settings
}

function whenClosed(transport: Duplex): Promise<unknown> {
  return transport.closed ? Promise.resolve() : new Promise((resolve) => transport.once('close', resolve))
}
