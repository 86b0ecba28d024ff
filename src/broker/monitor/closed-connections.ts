import type { SubscriptionDetail } from '../../protocol/monitor.js'
import type { Connection } from '../connection/connection.js'
import { describeSubscription, recordOf, type ConnectionRecord } from './connection-record.js'

const KEPT_DEFAULT = 10_000
/** Of each. The count of its subscriptions is kept in full. */
const SUBSCRIPTIONS_KEPT = 32

/** The latest connections that ended. */
export class ClosedConnections {
  private readonly ring: ConnectionRecord[] = []
  private count = 0

  constructor(private readonly capacity = KEPT_DEFAULT) {}

  /** In no particular order. */
  get records(): readonly ConnectionRecord[] {
    return this.ring
  }

  add(connection: Connection, reason: string, stoppedAtUs: number): void {
    const subscriptions: SubscriptionDetail[] = []
    for (const subscription of connection.subscriptions.values()) {
      if (subscriptions.push(describeSubscription(subscription)) === SUBSCRIPTIONS_KEPT) break
    }
    const record = recordOf(connection)
    record.subscriptions = () => subscriptions
    this.ring[this.count++ % this.capacity] = Object.assign(record, { stoppedAtUs, reason })
  }
}
