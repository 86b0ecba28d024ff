import type { NatsConnection } from '@nats-io/nats-core'

import type { Connz, ConnzOptions, PingReply, Varz } from '../../protocol/monitor.js'
import { msToNs } from '../../timers/duration.js'
import { readStreamsFromJsz, type JszPage } from './jsz.js'
import { byName, type Endpoint, identityOf, type MonitorSource, type ServerReading, type StreamList } from './source.js'
import { askOneOfAll, askSystem, pingServers } from './system-requests.js'

/** Everything, over `$SYS.REQ.SERVER`. */
export class SystemSource implements MonitorSource {
  readonly kind = 'system'

  constructor(
    private readonly connection: NatsConnection,
    private readonly timeoutMs: number,
  ) {}

  async servers(): Promise<ServerReading[]> {
    const replies = await pingServers(this.connection, this.timeoutMs)
    return replies.map(({ reply, rttMs }) => ({ ...readingOfPing(reply), rtt_ns: msToNs(rttMs) })).sort(byName)
  }

  varz(server: ServerReading): Promise<Varz> {
    return this.ask(server, 'varz', {})
  }

  connz(server: ServerReading, options: ConnzOptions): Promise<Connz> {
    return this.ask(server, 'connz', options)
  }

  streams(servers: ServerReading[]): Promise<StreamList | undefined> {
    return readStreamsFromJsz(servers, (server, options) => this.ask<JszPage>(server, 'jsz', options))
  }

  ask<Data>(server: ServerReading, endpoint: Endpoint, options: object): Promise<Data> {
    const { connection, timeoutMs } = this
    return endpoint === 'accstatz'
      ? askOneOfAll(connection, '$SYS.REQ.ACCOUNT.PING.STATZ', server, options, timeoutMs)
      : askSystem(connection, `$SYS.REQ.SERVER.${server.id}.${endpoint.toUpperCase()}`, options, timeoutMs)
  }
}

function readingOfPing({ server, statsz }: PingReply): ServerReading {
  return {
    ...identityOf(server),
    start: statsz.start,
    cpu: statsz.cpu,
    cores: statsz.cores,
    mem: statsz.mem,
    // A pool has several routes to each peer.
    routes: new Set(statsz.routes?.map(({ name }) => name)).size,
    gateways: statsz.gateways?.length ?? 0,
    connections: statsz.connections,
    subscriptions: statsz.subscriptions,
    slow_consumers: statsz.slow_consumers,
    received: statsz.received_from_clients ?? statsz.received,
    sent: statsz.sent_to_clients ?? statsz.sent,
    jetstream: statsz.jetstream,
    midge: statsz.midge,
  }
}
