import type { Duplex } from 'node:stream'

import type { JetStream } from '../jetstream/jetstream.js'
import { HeapGuard } from '../store/heap-guard.js'
import { GLOBAL_ACCOUNT } from './accounts/account.js'
import { AccountRegistry } from './accounts/registry.js'
import type { Security } from './auth/security.js'
import { ServerKeys } from './auth/server-keys.js'
import { type Clocks, clocksOf } from './clocks.js'
import type { ListenerType } from './connection/admission.js'
import { drain, type DrainTimes } from './connection/drain.js'
import { Reception } from './connection/reception.js'
import { Roster } from './connection/roster.js'
import { type Identity, MIDGE_VERSION, SERVER_VERSION } from './identity.js'
import { captureOf, openJetStream, updateJetStreamLimits } from './jetstream-host.js'
import { Letterhead } from './letterhead.js'
import { DEFAULT_LIMITS, type Limits } from './limits.js'
import { exposureWarnings } from './listeners/exposure.js'
import { localUrl } from './listeners/listen.js'
import { Listeners } from './listeners/listeners.js'
import { Log } from './log.js'
import { Monitor } from './monitor/monitor.js'
import type { BrokerSettings } from './options.js'
import { type Legacy, onSamePorts } from './succession.js'
import { TestControls } from './testing/controls.js'
import { Faults, type FaultSite } from './testing/faults.js'

/** A single-node NATS server. It makes its parts, hands each what it needs, and orders their start, reload and end. */
export class Broker {
  readonly faults: Faults
  private readonly controls: TestControls | undefined
  private readonly keys = new ServerKeys()
  private readonly identity: Identity
  private readonly clocks: Clocks
  private readonly log: Log
  private readonly heap = new HeapGuard((text) => this.log.warn(text))
  /** A reload changes them in place. */
  private readonly limits: Limits = { ...DEFAULT_LIMITS }
  private readonly letterhead: Letterhead
  private readonly accounts = new AccountRegistry()
  private readonly connections = new Roster()
  private readonly reception: Reception
  private readonly listeners: Listeners
  private jetstream: JetStream | undefined
  private security: Security | undefined
  private monitor: Monitor | undefined
  private reloading: Promise<unknown> = Promise.resolve()
  private closing: Promise<void> | undefined

  private constructor(
    /** As given, before the configuration was read. */
    private readonly options: BrokerSettings,
    private settings: BrokerSettings,
    private readonly legacy: Legacy | undefined,
  ) {
    const { limits, connections } = this
    const log = (this.log = new Log(settings.log, settings.debug, settings.trace))
    this.clocks = clocksOf(settings, (error) => log.fault('A timer failed', error))
    const clock = this.clocks.connectionClock
    const { id, xkey } = this.keys
    const { name = id, host = '127.0.0.1' } = settings
    const identity = (this.identity = { id, xkey, name, host, startedAtUs: clock.wallUs() })
    this.letterhead = new Letterhead(identity, clock, settings)
    this.reception = new Reception({
      ...{ identity, clock, log, limits, connections },
      accounts: this.accounts,
      heap: this.heap,
      port: () => this.port,
      tracing: {
        letterhead: this.letterhead,
        clock: this.clocks.clock,
        captureOf: (account, subject) => this.jetstream && captureOf(this.jetstream, account, subject),
      },
    })
    this.listeners = new Listeners(this.reception, { clock, log, limits })
    const faults = (this.faults = legacy?.faults ?? new Faults(clock))
    if (settings.testControls)
      this.controls = new TestControls({ clock: settings.clock, faults, reset: () => this.reset() })
  }

  /** Resolves once clients can connect. */
  static async start(options: BrokerSettings = {}, legacy?: Legacy): Promise<Broker> {
    const broker = new Broker(options, await withConfiguration(options, legacy), legacy)
    try {
      await broker.open()
    } catch (error) {
      await broker.close()
      throw error
    }
    return broker
  }

  get id(): string {
    return this.identity.id
  }

  get host(): string {
    return this.identity.host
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

  /** Every address listened on, as a ports file lists them. */
  get ports(): Record<string, string[] | undefined> {
    const listed = (url: string | undefined): string[] | undefined => (url ? [url] : undefined)
    return { nats: [this.url], monitoring: listed(this.monitor?.url), websocket: listed(this.listeners.websocket?.url) }
  }

  get isLameDuck(): boolean {
    return this.reception.isLameDuck
  }

  /** Serves a client over any duplex stream of bytes. */
  accept(transport: Duplex): void {
    this.reception.accept(transport)
  }

  /** Calls back with the number of clients whenever it changes. */
  onClientCount(listener: (count: number) => void): void {
    this.connections.onCount(listener)
  }

  /** Rejects, having changed nothing, if the configuration is bad or changes what only a restart can. */
  reload(options: BrokerSettings): Promise<void> {
    const reload = this.reloading.then(async () => {
      const settings = await withConfiguration(options, this.legacy)
      const { checkReloadable } = await import('./config/reloadable.js')
      checkReloadable(this.settings, settings)
      if (this.closing) return
      await this.configure(settings)
      this.reception.shed()
      this.warnIfExposed()
    })
    this.reloading = reload.catch(() => {})
    return reload
  }

  /** Stops accepting clients, and tells those that are connected to go elsewhere. */
  enterLameDuck(): void {
    void this.listeners.close()
    this.reception.enterLameDuck()
    this.monitor?.announceLameDuck()
  }

  /** Enters lame duck mode, and resolves when no client is left. */
  drain(times: DrainTimes): Promise<void> {
    this.log.info('Entering lame duck mode, stop accepting new clients')
    this.enterLameDuck()
    return drain(this.connections, times, this.clocks.connectionClock, this.log)
  }

  /** Deletes every stream, clears the faults, and creates again what it was started with. */
  async reset(): Promise<void> {
    this.faults.discardDelayed()
    this.faults.clear()
    await this.jetstream?.purgeEveryAccount()
    await this.furnish()
  }

  /** Closes this broker, and starts another in its place. */
  async successor(): Promise<Broker> {
    const { port, listeners, monitor, jetstream, faults } = this
    const ports = { client: port, websocket: listeners.websocket?.port, monitor: monitor?.port }
    await this.close()
    return Broker.start(this.options, { ports, logs: jetstream?.runtime.store.unwrittenLogs() ?? [], faults })
  }

  /** Resolves once no timer, socket or open file remains. */
  close(): Promise<void> {
    return (this.closing ??= this.shutDown())
  }

  private async open(): Promise<void> {
    const { settings, identity, clocks, log, letterhead, accounts, connections, limits, listeners, reception } = this
    log.info(`Starting midge ${MIDGE_VERSION}, compatible with nats-server ${SERVER_VERSION}`)
    if (settings.jetstream ?? true)
      this.jetstream = await openJetStream(settings, identity, clocks, log, this.heap, this.legacy?.logs)
    if (!settings.security) this.jetstream?.enableAccount(GLOBAL_ACCOUNT, accounts.global.bus)
    await this.configure(settings)
    this.monitor = new Monitor(settings, {
      ...{ letterhead, clocks, log, accounts, connections, limits },
      jetstream: this.jetstream,
      heap: this.heap,
      reload: this.options.onReloadRequest ?? (() => this.reloadFile()),
      doors: () => ({ port: listeners.port, websocket: listeners.websocket, challenge: reception.challenge('nats') }),
    })
    if (!this.legacy) await this.furnish()
    this.faults.moveTo(this.faultSite())
    await this.monitor.listen()
    await listeners.open(this.host)
    this.warnIfExposed()
    log.info('Server is ready')
  }

  private async furnish(): Promise<void> {
    const accounts = this.jetstream?.accounts ?? []
    await this.options.furnish?.({ accounts, maxPayload: this.limits.maxPayload, log: (text) => this.log.info(text) })
  }

  private async reloadFile(): Promise<void> {
    const { checkFileToReload } = await import('./config/reloadable.js')
    checkFileToReload(this.options.configFile)
    await this.reload(this.options)
  }

  private async configure(settings: BrokerSettings): Promise<void> {
    if (settings.security) await (this.security ??= await this.loadSecurity()).prepare(settings.security)
    for (const warning of settings.warnings ?? []) this.log.warn(warning)
    Object.assign(this.limits, DEFAULT_LIMITS, settings.limits)
    this.log.debugging = settings.debug ?? false
    this.log.tracing = settings.trace ?? false
    await this.listeners.configure(settings)
    this.settings = this.letterhead.labels = settings
    this.reception.configure(settings)
    this.monitor?.configure(settings)
    if (this.jetstream) updateJetStreamLimits(this.jetstream, settings, this.limits.maxPayload)
    if (settings.security) await this.security?.apply(settings, settings.security)
    const isOpenToAll = !this.reception.needsCredentials('nats') && !this.reception.needsCredentials('websocket')
    this.controls?.serveIn((this.accounts.system ?? (isOpenToAll ? this.accounts.global : undefined))?.bus, this.log)
  }

  private faultSite(): FaultSite {
    const { reception, connections, jetstream } = this
    return {
      hookMessages: (interceptor) => reception.interceptWith(interceptor),
      hookConnections: (refuses) => (reception.refusesClient = refuses),
      hookDisk: (isFull) =>
        jetstream && (jetstream.runtime.seemsDiskFull = jetstream.runtime.store.seemsDiskFull = isFull),
      clients: () => connections.values(),
      streamOf: (account, subject) => jetstream && captureOf(jetstream, account, subject)?.stream,
    }
  }

  private async loadSecurity(): Promise<Security> {
    const { accounts: registry, connections, jetstream, letterhead, keys, clocks, log } = this
    const { Security } = await import('./auth/security.js')
    return new Security({
      ...{ registry, connections, jetstream, letterhead, keys, clocks, log },
      storedAccounts: () => jetstream?.runtime.store.accounts() ?? [],
      install: (guard) => this.reception.guardWith(guard),
    })
  }

  private warnIfExposed(): void {
    const needsCredentials = (type: ListenerType): boolean => this.reception.needsCredentials(type)
    for (const warning of exposureWarnings(this.host, this.settings, needsCredentials)) this.log.warn(warning)
  }

  private async shutDown(): Promise<void> {
    this.reception.stopAccepting()
    this.faults.moveTo(undefined)
    const listenerClosed = this.listeners.close()
    // A reload or a lookup that ended later would wake streams that are closed.
    await this.reloading
    await this.security?.stop()
    // Before the clients go, so that they hear the acks of what was taken in.
    await this.jetstream?.close().catch((error: unknown) => this.log.error(`Cannot close the store: ${String(error)}`))
    await this.monitor?.close()
    await Promise.all([listenerClosed, this.reception.closeAll()])
    this.security?.close()
  }
}

async function withConfiguration(options: BrokerSettings, legacy?: Legacy): Promise<BrokerSettings> {
  if (legacy) return onSamePorts(await withConfiguration(options), legacy)
  if (options.config === undefined && options.configFile === undefined) return options
  const { checkSettings, readSettings } = await import('./config/load.js')
  const settings = readSettings(options)
  checkSettings(settings, options.configFile)
  return settings
}
