import type { JetStream } from '../../jetstream/jetstream.js'
import type { HeapGuard } from '../../store/heap-guard.js'
import type { AccountRegistry } from '../accounts/registry.js'
import type { Clocks } from '../clocks.js'
import type { Roster } from '../connection/roster.js'
import type { Letterhead } from '../letterhead.js'
import type { Limits } from '../limits.js'
import { localUrl } from '../listeners/listen.js'
import type { Log } from '../log.js'
import type { BrokerSettings } from '../options.js'
import { AccountReports } from './accountz.js'
import { ClosedConnections } from './closed-connections.js'
import { connz } from './connz.js'
import { controlsOf } from './controls.js'
import { type Endpoints, endpointsOf, type Reports } from './endpoints.js'
import { healthz } from './healthz.js'
import type { HttpListener } from './http-listener.js'
import { JetStreamReports } from './jsz.js'
import { Load } from './load.js'
import { metrics } from './metrics.js'
import { subsz } from './subsz.js'
import { SystemEvents } from './system-events.js'
import { SystemRequests } from './system-requests.js'
import { type Doors, type HttpAddress, type Setup, varz } from './varz.js'
import { Vitals } from './vitals.js'

/** What is reported on. Each report is handed its own share of this. */
export interface Monitored {
  letterhead: Letterhead
  clocks: Clocks
  log: Log
  limits: Readonly<Limits>
  accounts: AccountRegistry
  connections: Roster
  jetstream: JetStream | undefined
  heap: HeapGuard
  doors(): Doors
  /** Reads the configuration file again. */
  reload(): Promise<void>
}

/** A broker's monitoring: always over `$SYS`, and over HTTP if it has a port for that. */
export class Monitor {
  private readonly vitals: Vitals
  private readonly events: SystemEvents
  private readonly endpoints: Endpoints
  private readonly httpRequests = new Map<string, number>()
  private configuredAtUs: number
  private listener: HttpListener | undefined
  private http: HttpAddress | undefined

  /** Before the first client is accepted. */
  constructor(
    private settings: BrokerSettings,
    private readonly monitored: Monitored,
  ) {
    const { letterhead, clocks, log, accounts, connections, jetstream } = monitored
    this.configuredAtUs = letterhead.nowUs()
    this.vitals = new Vitals(clocks, settings.storeDir)
    const closed = new ClosedConnections(settings.monitor?.closedConnectionsMax)
    connections.events.on('close', (connection, reason) => closed.add(connection, reason, letterhead.nowUs()))

    const ofJetStream = new JetStreamReports(
      letterhead,
      jetstream,
      settings,
      (name) => accounts.get(name)?.nameTag ?? name,
    )
    const ofAccounts = new AccountReports(letterhead, accounts, connections, {
      hasJetStream: (name) => jetstream?.account(name) !== undefined,
      configuredAtUs: () => this.configuredAtUs,
    })
    const load = new Load(letterhead, connections, this.vitals, {
      jetstream: () => ofJetStream.summary(),
      activeAccounts: () => ofAccounts.activeCount,
    })
    const reports: Reports = {
      varz: () => varz(letterhead, load, this.setup()),
      connz: (options) => connz(letterhead, connections, closed.records, options),
      subsz: (options) =>
        subsz(
          letterhead,
          connections,
          options.account ? ofAccounts.trafficOf(options.account) : connections.traffic(),
          options,
        ),
      jsz: (options) => ofJetStream.jsz(options),
      accountz: (options) => ofAccounts.accountz(options),
      accstatz: (options) => ofAccounts.statz(options),
      healthz: (options) => healthz(jetstream, monitored.heap, options),
    }
    this.endpoints = endpointsOf(reports, letterhead)

    this.events = new SystemEvents(letterhead, accounts, connections.events, {
      accountStat: (account) => ofAccounts.stat(account),
      pingReply: () => load.pingReply(),
    })
    this.events.startHeartbeat(clocks.realClock)
    const controls = controlsOf((id) => connections.get(id), monitored.reload)
    const ofServer = { endpoints: this.endpoints, controls, ping: () => load.pingReply() }
    new SystemRequests(
      letterhead,
      accounts,
      ofServer,
      {
        connz: reports.connz,
        subsz: reports.subsz,
        jsz: (name, options) => ofJetStream.ofAccount(name, options),
        statz: (name) => ofAccounts.statz({ accounts: [name], include_unused: true }),
        info: (name) => ofAccounts.detail(name),
        conns: (name) => this.events.accountConnections(ofAccounts.find(name)),
      },
      log,
    )
  }

  get port(): number | undefined {
    return this.http?.port
  }

  /** Undefined without a monitoring port. */
  get url(): string | undefined {
    const { http } = this
    return http && localUrl(http.secure ? 'https' : 'http', http.host, http.port)
  }

  /** The same, with the base path. */
  get pagesUrl(): string | undefined {
    return this.http && `${this.url}${this.http.basePath}`
  }

  /** Opens the monitoring port, if the settings give one. */
  async listen(): Promise<void> {
    const {
      letterhead: { identity },
      clocks,
      log,
      connections,
      jetstream,
    } = this.monitored
    const { port, host = identity.host, usesTls: secure = false, basePath = '' } = this.settings.monitor ?? {}
    if (!port) return
    const site = {
      basePath: `/${basePath}`.replace(/\/+/g, '/').replace(/\/$/, ''),
      endpoints: this.endpoints,
      metrics: () => metrics(identity, connections, this.vitals, jetstream, this.monitored.heap.status()),
      requests: this.httpRequests,
    }
    const { HttpListener } = await import('./http-listener.js')
    this.listener = new HttpListener(site, () => this.settings, clocks.connectionClock, log)
    this.http = { host, port: await this.listener.listen(host, port), secure, basePath: site.basePath }
    log.info(`Serving monitoring on ${this.pagesUrl}`)
  }

  /** At each reload. */
  configure(settings: BrokerSettings): void {
    this.settings = settings
    this.configuredAtUs = this.monitored.letterhead.nowUs()
  }

  announceLameDuck(): void {
    this.events.announceLameDuck()
  }

  /** Before the clients are closed, so that they hear of the shutdown. */
  async close(): Promise<void> {
    this.vitals.stop()
    this.events.close()
    await this.listener?.close()
  }

  private setup(): Setup {
    const { settings, configuredAtUs, http } = this
    const { limits, accounts, doors } = this.monitored
    const httpRequests = Object.fromEntries(this.httpRequests)
    return { ...doors(), settings, limits, configuredAtUs, systemAccount: accounts.system?.name, http, httpRequests }
  }
}
