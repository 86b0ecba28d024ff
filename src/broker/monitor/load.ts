import { availableParallelism } from 'node:os'

import type { JetStreamVarz, PingReply, ServerLoad } from '../../protocol/monitor.js'
import { formatTimestamp } from '../../protocol/timestamp.js'
import type { Roster } from '../connection/roster.js'
import type { Traffic } from '../connection/traffic.js'
import type { Letterhead } from '../letterhead.js'
import { subscriptionCount } from './subsz.js'
import type { Vitals } from './vitals.js'

export interface LoadFacts {
  jetstream(): JetStreamVarz | undefined
  activeAccounts(): number
}

const ofClients = (clients: number): Record<string, number> => ({ clients, routes: 0, gateways: 0, leafs: 0 })

/** How busy the server is, for `/varz`, pings and the heartbeat. */
export class Load {
  constructor(
    private readonly letterhead: Letterhead,
    private readonly roster: Roster,
    private readonly vitals: Vitals,
    private readonly facts: LoadFacts,
  ) {}

  traffic(): Traffic {
    return this.roster.traffic()
  }

  figures(traffic: Traffic): ServerLoad {
    const { roster, vitals } = this
    return {
      start: formatTimestamp(this.letterhead.identity.startedAtUs),
      mem: process.memoryUsage.rss(),
      cores: availableParallelism(),
      // The broker runs on one thread.
      gomaxprocs: 1,
      cpu: vitals.cpuPercent,
      connections: roster.size,
      total_connections: roster.total,
      subscriptions: subscriptionCount(roster.values()),
      slow_consumers: roster.slowConsumers,
      slow_consumer_stats: ofClients(roster.slowConsumers),
      stale_connections: roster.staleConnections,
      stale_connection_stats: ofClients(roster.staleConnections),
      stalled_clients: traffic.stalls,
      jetstream: this.facts.jetstream(),
      midge: vitals.report(),
    }
  }

  pingReply(): PingReply {
    const traffic = this.traffic()
    const sent = { msgs: traffic.outMessages, bytes: traffic.outBytes }
    const received = { msgs: traffic.inMessages, bytes: traffic.inBytes }
    const statsz = {
      ...this.figures(traffic),
      active_accounts: this.facts.activeAccounts(),
      active_servers: 1,
      sent,
      sent_to_clients: sent,
      received,
      received_from_clients: received,
    }
    return { server: this.letterhead.server(), statsz }
  }
}
