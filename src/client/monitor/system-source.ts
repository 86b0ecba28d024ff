import type { NatsConnection } from '@nats-io/nats-core'

import type { Connz, ConnzOptions, PingReply, Varz } from '../../protocol/monitor.js'
import { readStreamsFromJsz, type JszPage } from './jsz.js'
import { byName, identityOf, type MonitorSource, type ServerReading, type StreamList } from './source.js'
import { askSystem, pingServers } from './system-requests.js'

/** Everything, over `$SYS.REQ.SERVER`. */
export class SystemSource implements MonitorSource {
  readonly kind = 'system'

  constructor(
    private readonly connection: NatsConnection,
    private readonly timeoutMs: number,
  ) {}

  async servers(): Promise<ServerReading[]> {
    const replies = await pingServers(this.connection, this.timeoutMs)
    return replies.map(({ reply }) => readingOfPing(reply)).sort(byName)
  }

  varz(server: ServerReading): Promise<Varz> {
    return this.ask(server, 'VARZ', {})
  }

  connz(server: ServerReading, options: ConnzOptions): Promise<Connz> {
    return this.ask(server, 'CONNZ', options)
  }

  streams(servers: ServerReading[]): Promise<StreamList | undefined> {
    return readStreamsFromJsz(servers, (server, options) => this.ask<JszPage>(server, 'JSZ', options))
  }

  private ask<Data>(server: ServerReading, endpoint: string, options: object): Promise<Data> {
    return askSystem(this.connection, `$SYS.REQ.SERVER.${server.id}.${endpoint}`, options, this.timeoutMs)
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
    connections: statsz.connections,
    subscriptions: statsz.subscriptions,
    slow_consumers: statsz.slow_consumers,
    received: statsz.received_from_clients ?? statsz.received,
    sent: statsz.sent_to_clients ?? statsz.sent,
    jetstream: statsz.jetstream,
    midge: statsz.midge,
  }
}
