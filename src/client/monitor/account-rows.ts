import type { AccountStatz } from '../../protocol/monitor.js'
import { withClients } from './account-source.js'
import type { MonitorSource, ServerReading } from './source.js'
import type { TrafficCounters } from './trends.js'

/** An account's share of one server, or of several. Traffic is that of its clients, since the server started. */
export interface AccountRow extends TrafficCounters {
  account: string
  /** What a JWT calls it. */
  name: string
  connections: number
  leafnodes: number
  subscriptions: number
  slow_consumers: number
}

const SUMS = ['connections', 'leafnodes', 'slow_consumers', 'in_msgs', 'out_msgs', 'in_bytes', 'out_bytes'] as const

export async function readAccounts(source: MonitorSource, server: ServerReading): Promise<AccountRow[]> {
  const statz = await source.ask<AccountStatz>(server, 'accstatz', { include_unused: true })
  return (statz.account_statz ?? []).map((stat) => {
    const [received, sent] = [stat.received, stat.sent].map(withClients)
    return {
      account: stat.acc,
      name: stat.name || stat.acc,
      connections: stat.conns,
      leafnodes: stat.leafnodes,
      subscriptions: stat.num_subscriptions,
      slow_consumers: stat.slow_consumers,
      in_msgs: received.msgs,
      out_msgs: sent.msgs,
      in_bytes: received.bytes,
      out_bytes: sent.bytes,
    }
  })
}

/** One row for each account, over all servers. */
export function sumAccounts(shares: AccountRow[]): AccountRow[] {
  const totals = new Map<string, AccountRow>()
  for (const share of shares) {
    const total = totals.get(share.account)
    if (!total) {
      totals.set(share.account, { ...share })
      continue
    }
    for (const field of SUMS) total[field] += share[field]
    // Each server also counts the subscriptions that its peers told it of.
    total.subscriptions = Math.max(total.subscriptions, share.subscriptions)
  }
  return [...totals.values()]
}
