import type { SubscriptionDetail } from '../../protocol/monitor.js'
import { isValidPublishSubject, subjectMatches } from '../../protocol/subject.js'
import type { Connection } from '../connection/connection.js'
import type { Roster } from '../connection/roster.js'
import type { Traffic } from '../connection/traffic.js'
import type { Letterhead } from '../letterhead.js'
import { describeSubscription } from './connection-record.js'
import { MonitorRefusal, pageBounds } from './report.js'

export interface SubszOptions {
  subscriptions?: boolean
  account?: string
  /** Lists only the subscriptions that a message on this subject would reach. */
  test?: string
  offset?: number
  limit?: number
}

/** Clients' subscriptions. The broker's own, such as the JetStream API's, are neither counted nor listed. */
export function subscriptionCount(connections: Iterable<Connection>): number {
  let count = 0
  for (const connection of connections) count += connection.subscriptions.size
  return count
}

/** As from a nats-server that runs without its cache of matches, from which it takes the fan-out too. */
export function sublistStats(connections: Iterable<Connection>, { subscribes, inMessages }: Traffic): object {
  const count = subscriptionCount(connections)
  return {
    num_subscriptions: count,
    num_inserts: subscribes,
    num_removes: Math.max(subscribes - count, 0),
    num_matches: inMessages,
    ...{ num_cache: 0, cache_hit_rate: 0, max_fanout: 0, avg_fanout: 0 },
  }
}

/** `traffic` is that of the account in the options, or of the server. */
export function subsz(
  letterhead: Letterhead,
  roster: Pick<Roster, 'values'>,
  traffic: Traffic,
  options: SubszOptions,
): object {
  const { account, test } = options
  if (test && !isValidPublishSubject(test)) {
    throw new MonitorRefusal(`invalid test subject, must be valid publish subject: ${test}`)
  }
  const connections = [...roster.values()].filter((one) => !account || one.account.name === account)
  const { offset, limit } = pageBounds(options)
  const page: SubscriptionDetail[] = []
  let total = 0
  for (const connection of options.subscriptions ? connections : []) {
    for (const subscription of connection.subscriptions.values()) {
      if (test && !subjectMatches(subscription.subject, test)) continue
      if (total++ >= offset && page.length < limit) {
        page.push({
          account: connection.account.name,
          account_tag: connection.account.nameTag,
          ...describeSubscription(subscription),
        })
      }
    }
  }
  return {
    ...letterhead.stamp(),
    ...sublistStats(connections, traffic),
    total,
    offset,
    limit,
    subscriptions_list: page.length > 0 ? page : undefined,
  }
}
