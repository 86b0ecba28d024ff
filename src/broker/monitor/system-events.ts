import { randomId } from '../../jetstream/advisories.js'
import type { AccountStat, PingReply } from '../../protocol/monitor.js'
import type { Clock } from '../../timers/clock.js'
import type { Ticker } from '../../timers/ticker.js'
import type { Account } from '../accounts/account.js'
import type { AccountRegistry } from '../accounts/registry.js'
import type { Connection } from '../connection/connection.js'
import type { Roster } from '../connection/roster.js'
import type { Letterhead } from '../letterhead.js'
import { AccountBus } from '../routing/account-bus.js'
import { Route } from '../routing/route.js'
import { Router } from '../routing/router.js'
import type { Subscription } from '../routing/subscription.js'

const HEARTBEAT_INTERVAL_MS = 10_000

/**
 * Another router's subscriptions, as far as they name `$SYS`. Without accounts the events share a space with the
 * clients' own messages, and a subscriber to `>` must get no more than it would from nats-server.
 */
class NamedSystemInterest extends Router {
  constructor(private readonly all: Router) {
    super()
  }

  override match(bytes: Uint8Array, start: number, end: number): Route {
    const { plain, groups } = this.all.match(bytes, start, end)
    const named = (members: readonly Subscription[]): Subscription[] =>
      members.filter(({ subject }) => subject.startsWith('$SYS.'))
    return new Route(
      named(plain),
      groups.map(named).filter((members) => members.length > 0),
    )
  }
}

export interface EventFacts {
  accountStat(account: Account): AccountStat
  pingReply(): PingReply
}

/** In an event the name tag is the account's. */
function describeClient(connection: Connection): object {
  return { ...connection.describe(), name_tag: connection.account.nameTag }
}

/** Tells the system account who comes and goes, and how the server is. */
export class SystemEvents {
  private readonly globalInterest: Router
  private heartbeat: Ticker | undefined
  /** Those whose arrival was told, and so whose leaving will be. */
  private readonly announced = new WeakSet<Connection>()

  constructor(
    private readonly letterhead: Letterhead,
    private readonly accounts: Pick<AccountRegistry, 'global' | 'system'>,
    connections: Roster['events'],
    private readonly facts: EventFacts,
  ) {
    this.globalInterest = new NamedSystemInterest(accounts.global.router)
    connections.on('connect', (connection) => this.onConnect(connection))
    connections.on('close', (connection, reason) => this.onClose(connection, reason))
    connections.on('calloutRefusal', (connection, { bus }, reason) =>
      bus.publish('$SYS.ACCOUNT.CLIENT.AUTH.ERR', JSON.stringify(this.disconnection(connection, reason))),
    )
  }

  startHeartbeat(clock: Clock): void {
    this.heartbeat?.stop()
    this.heartbeat = clock.every(HEARTBEAT_INTERVAL_MS, () => this.sendOfServer('STATSZ', this.facts.pingReply))
  }

  announceLameDuck(): void {
    this.sendOfServer('LAMEDUCK', () => this.letterhead.server())
  }

  close(): void {
    this.heartbeat?.stop()
    this.sendOfServer('SHUTDOWN', () => this.letterhead.server())
  }

  accountConnections(account: Account): object {
    return { ...this.advisory('account_connections'), ...this.facts.accountStat(account) }
  }

  private advisory(type: string): object {
    const server = this.letterhead.server()
    return { type: `io.nats.server.advisory.v1.${type}`, id: randomId(), timestamp: server.time, server }
  }

  private onConnect(connection: Connection): void {
    const { account } = connection
    this.announced.add(connection)
    this.send(`$SYS.ACCOUNT.${account.name}.CONNECT`, () => ({
      ...this.advisory('client_connect'),
      client: describeClient(connection),
    }))
    this.sendCount(account)
  }

  private disconnection(connection: Connection, reason: string): object {
    const { traffic } = connection
    return {
      ...this.advisory('client_disconnect'),
      client: { ...describeClient(connection), stop: this.letterhead.stamp().now },
      // Unlike everywhere else, these are from the client's side.
      sent: { msgs: traffic.inMessages, bytes: traffic.inBytes },
      received: { msgs: traffic.outMessages, bytes: traffic.outBytes },
      reason,
    }
  }

  private onClose(connection: Connection, reason: string): void {
    const { account } = connection
    const event = (): object => this.disconnection(connection, reason)
    if (reason === 'Authentication Failure' || reason.startsWith('Proxy')) this.sendOfServer('CLIENT.AUTH.ERR', event)
    if (!this.announced.has(connection) || reason === 'Server Shutdown') return
    this.send(`$SYS.ACCOUNT.${account.name}.DISCONNECT`, event)
    this.sendCount(account)
  }

  private sendCount(account: Account): void {
    // The first is the older subject.
    for (const subject of [`$SYS.SERVER.ACCOUNT.${account.name}.CONNS`, `$SYS.ACCOUNT.${account.name}.SERVER.CONNS`])
      this.send(subject, () => this.accountConnections(account))
  }

  private sendOfServer(kind: string, event: () => object): void {
    this.send(`$SYS.SERVER.${this.letterhead.identity.id}.${kind}`, event)
  }

  /** `event` is called only if somebody listens. */
  private send(subject: string, event: () => object): void {
    const router = this.accounts.system?.router ?? this.globalInterest
    if (!router.matchText(subject).isEmpty) new AccountBus(router).publish(subject, JSON.stringify(event()))
  }
}
