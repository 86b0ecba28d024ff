import type { SubjectMappings } from './accounts/mappings.js'
import type { AccountSettings } from './config/security-settings.js'
import type { Connection } from './connection/connection.js'
import { AccountBus } from './routing/account-bus.js'
import { Router } from './routing/router.js'
import { Traffic } from './traffic.js'

/** The account of every client when none is configured. */
export const GLOBAL_ACCOUNT = '$G'

/** A space of subjects, with the clients that share it. */
export class Account {
  readonly router = new Router()
  readonly bus = new AccountBus(this.router)
  readonly connections = new Set<Connection>()
  /** Absent in a broker without a configuration. */
  settings: AccountSettings | undefined = undefined
  mappings: SubjectMappings | undefined = undefined
  private readonly pastTraffic = new Traffic()

  constructor(readonly name: string) {}

  join(connection: Connection): void {
    this.connections.add(connection)
  }

  leave(connection: Connection): void {
    if (this.connections.delete(connection)) this.pastTraffic.add(connection.traffic)
  }

  /** Added up on demand, so that a message is counted only once, on its connection. */
  traffic(): Traffic {
    const total = new Traffic().add(this.pastTraffic)
    for (const connection of this.connections) total.add(connection.traffic)
    return total
  }
}
