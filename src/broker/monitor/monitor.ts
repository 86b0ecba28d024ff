import type { Broker } from '../broker.js'
import { localUrl } from '../listener.js'
import { ClosedConnections } from './closed-connections.js'
import type { MonitorContext } from './context.js'
import type { HttpListener } from './http-listener.js'
import { SystemEvents } from './system-events.js'
import { SystemRequests } from './system-requests.js'
import { Vitals } from './vitals.js'

/** A broker's monitoring: always over `$SYS`, and over HTTP if it has a port for that. */
export class Monitor {
  private readonly context: MonitorContext
  private readonly events: SystemEvents
  private http: HttpListener | undefined

  /** Before the first client is accepted. */
  constructor(private readonly broker: Broker) {
    const clock = broker.connectionClock
    const closed = new ClosedConnections(broker.settings.monitor?.closedConnectionsMax)
    this.context = {
      broker,
      closed,
      vitals: new Vitals(broker),
      httpRequests: new Map(),
      lastSequence: 0,
      configuredAtUs: clock.wallUs(),
    }
    broker.events.on('close', (connection, reason) => closed.add(connection, reason, clock.wallUs()))
    new SystemRequests(this.context)
    this.events = new SystemEvents(this.context)
  }

  /** Undefined without a monitoring port. */
  get url(): string | undefined {
    const { http } = this.context
    return http && localUrl(http.secure ? 'https' : 'http', http.host, http.port)
  }

  /** The same, with the base path. */
  get pagesUrl(): string | undefined {
    const { http } = this.context
    return http && `${this.url}${http.basePath}`
  }

  /** Opens the monitoring port, if the settings give one. */
  async listen(): Promise<void> {
    const { broker, context } = this
    const { port, host = broker.host, usesTls: secure = false, basePath = '' } = broker.settings.monitor ?? {}
    if (!port) return
    const { HttpListener } = await import('./http-listener.js')
    this.http = new HttpListener(context)
    const cleanBasePath = `/${basePath}`.replace(/\/+/g, '/').replace(/\/$/, '')
    context.http = { host, port: await this.http.listen(host, port), secure, basePath: cleanBasePath }
    broker.log.info(`Serving monitoring on ${this.pagesUrl}`)
  }

  noteReload(): void {
    this.context.configuredAtUs = this.broker.connectionClock.wallUs()
  }

  /** Before the clients are closed, so that they hear of the shutdown. */
  async close(): Promise<void> {
    this.context.vitals.stop()
    this.events.close()
    await this.http?.close()
  }
}
