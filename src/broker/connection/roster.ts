import { EventEmitter } from 'node:events'

import type { Account } from '../accounts/account.js'
import type { Badge } from './admission.js'
import type { CloseReason } from './close-reason.js'
import type { Connection } from './connection.js'
import { Traffic } from './traffic.js'

export interface RosterEvents {
  /** A transport was accepted. */
  open: [connection: Connection]
  /** Its first CONNECT was accepted. */
  connect: [connection: Connection]
  /** Its `subscriptions` can still be read during this event. */
  close: [connection: Connection, reason: CloseReason]
  /** The callout in this account did not let it in. */
  calloutRefusal: [connection: Connection, account: Account, reason: string]
}

interface Membership {
  connections: Set<Connection>
  /** Of those that have left. */
  pastTraffic: Traffic
}

/** Who is connected, and to which account. Traffic is added up on demand: a message counts once, on its connection. */
export class Roster {
  readonly events = new EventEmitter<RosterEvents>()
  private readonly byId = new Map<number, Connection>()
  private readonly byAccount = new WeakMap<Account, Membership>()
  private readonly pastTraffic = new Traffic()
  private readonly slowByAccount = new Map<string, number>()
  private lastId = 0
  private staleCount = 0

  get size(): number {
    return this.byId.size
  }

  /** How many were ever accepted. */
  get total(): number {
    return this.lastId
  }

  get slowConsumers(): number {
    return [...this.slowByAccount.values()].reduce((sum, count) => sum + count, 0)
  }

  get staleConnections(): number {
    return this.staleCount
  }

  nextId(): number {
    return ++this.lastId
  }

  get(id: number): Connection | undefined {
    return this.byId.get(id)
  }

  values(): IterableIterator<Connection> {
    return this.byId.values()
  }

  /** In the order of their admission. */
  of(account: Account): ReadonlySet<Connection> {
    return this.membershipOf(account).connections
  }

  add(connection: Connection): void {
    this.byId.set(connection.id, connection)
  }

  admit(connection: Connection, account: Account, badge: Badge = {}): void {
    if (account !== connection.account) this.leaveAccount(connection)
    connection.admit(account, badge)
    this.membershipOf(account).connections.add(connection)
  }

  remove(connection: Connection, reason: CloseReason): void {
    const { account } = connection
    this.byId.delete(connection.id)
    this.leaveAccount(connection)
    this.pastTraffic.add(connection.traffic)
    if (reason.startsWith('Slow Consumer')) this.slowByAccount.set(account.name, this.slowConsumersOf(account) + 1)
    if (reason === 'Stale Connection') this.staleCount++
    this.events.emit('close', connection, reason)
  }

  /** Calls back with the number of clients whenever it changes. */
  onCount(listener: (count: number) => void): void {
    const report = (): void => listener(this.size)
    this.events.on('open', report).on('close', report)
  }

  traffic(): Traffic {
    return sum(this.pastTraffic, this.values())
  }

  trafficOf(account: Account): Traffic {
    const { pastTraffic, connections } = this.membershipOf(account)
    return sum(pastTraffic, connections)
  }

  slowConsumersOf({ name }: Account): number {
    return this.slowByAccount.get(name) ?? 0
  }

  private leaveAccount(connection: Connection): void {
    const { connections, pastTraffic } = this.membershipOf(connection.account)
    if (connections.delete(connection)) pastTraffic.add(connection.traffic)
  }

  private membershipOf(account: Account): Membership {
    let membership = this.byAccount.get(account)
    if (!membership) this.byAccount.set(account, (membership = { connections: new Set(), pastTraffic: new Traffic() }))
    return membership
  }
}

function sum(past: Traffic, connections: Iterable<Connection>): Traffic {
  const total = new Traffic().add(past)
  for (const connection of connections) total.add(connection.traffic)
  return total
}
