import { randomId } from '../../jetstream/advisories.js'
import type { Clock } from '../../timers/clock.js'
import { systemClock } from '../../timers/system-clock.js'
import type { Ticker } from '../../timers/ticker.js'
import type { Account } from '../account.js'
import type { Connection } from '../connection/connection.js'
import { AccountBus } from '../routing/account-bus.js'
import { Route } from '../routing/route.js'
import { Router } from '../routing/router.js'
import type { Subscription } from '../routing/subscription.js'
import { accountStat } from './accountz.js'
import { seesEverything, stamp, type MonitorContext } from './context.js'
import { serverIdentity, statsz } from './varz.js'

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

function advisory(context: MonitorContext, type: string): object {
  const server = serverIdentity(context)
  return { type: `io.nats.server.advisory.v1.${type}`, id: randomId(), timestamp: server.time, server }
}

export function accountConnectionsEvent(context: MonitorContext, account: Account): object {
  return { ...advisory(context, 'account_connections'), ...accountStat(context, account) }
}

/** Tells the system account who comes and goes, and how the server is. */
export class SystemEvents {
  private readonly globalInterest: Router
  private readonly heartbeat: Ticker
  /** Those whose arrival was told, and so whose leaving will be. */
  private readonly announced = new WeakSet<Connection>()

  constructor(
    private readonly context: MonitorContext,
    heartbeatClock: Clock = systemClock,
  ) {
    const { broker } = context
    this.globalInterest = new NamedSystemInterest(broker.globalAccount.router)
    broker.events.on('connect', (connection) => this.onConnect(connection))
    broker.events.on('close', (connection, reason) => this.onClose(connection, reason))
    broker.events.on('lameDuck', () => this.send(`$SYS.SERVER.${broker.id}.LAMEDUCK`, () => serverIdentity(context)))
    this.heartbeat = heartbeatClock.every(HEARTBEAT_INTERVAL_MS, () =>
      this.send(`$SYS.SERVER.${broker.id}.STATSZ`, () => ({
        server: serverIdentity(context),
        statsz: statsz(context),
      })),
    )
  }

  close(): void {
    this.heartbeat.stop()
    this.send(`$SYS.SERVER.${this.context.broker.id}.SHUTDOWN`, () => serverIdentity(this.context))
  }

  private onConnect(connection: Connection): void {
    const { account } = connection
    this.announced.add(connection)
    this.send(`$SYS.ACCOUNT.${account.name}.CONNECT`, () => ({
      ...advisory(this.context, 'client_connect'),
      client: connection.describe(),
    }))
    this.sendCount(account)
  }

  private onClose(connection: Connection, reason: string): void {
    const { context } = this
    const { account, traffic } = connection
    const event = (): object => ({
      ...advisory(context, 'client_disconnect'),
      client: { ...connection.describe(), stop: stamp(context).now },
      // Unlike everywhere else, these are from the client's side.
      sent: { msgs: traffic.inMessages, bytes: traffic.inBytes },
      received: { msgs: traffic.outMessages, bytes: traffic.outBytes },
      reason,
    })
    if (reason === 'Authentication Failure') this.send(`$SYS.SERVER.${context.broker.id}.CLIENT.AUTH.ERR`, event)
    if (!this.announced.has(connection) || reason === 'Server Shutdown') return
    this.send(`$SYS.ACCOUNT.${account.name}.DISCONNECT`, event)
    this.sendCount(account)
  }

  private sendCount(account: Account): void {
    this.send(`$SYS.ACCOUNT.${account.name}.SERVER.CONNS`, () => accountConnectionsEvent(this.context, account))
  }

  /** `event` is called only if somebody listens. */
  private send(subject: string, event: () => object): void {
    const { broker } = this.context
    const router = seesEverything(broker, broker.globalAccount) ? this.globalInterest : broker.systemAccount?.router
    if (router && !router.matchText(subject).isEmpty) new AccountBus(router).publish(subject, JSON.stringify(event()))
  }
}
