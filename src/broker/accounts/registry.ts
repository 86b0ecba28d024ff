import { EventEmitter } from 'node:events'

import { Account, GLOBAL_ACCOUNT } from './account.js'

/** The accounts that exist, by name. */
export class AccountRegistry {
  readonly events = new EventEmitter<{ added: [account: Account]; removed: [account: Account] }>()
  readonly global = new Account(GLOBAL_ACCOUNT)
  private readonly byName = new Map([[GLOBAL_ACCOUNT, this.global]])
  private systemAccount: Account | undefined

  /** Absent unless users or accounts are configured. */
  get system(): Account | undefined {
    return this.systemAccount
  }

  get(name: string): Account | undefined {
    return this.byName.get(name)
  }

  values(): IterableIterator<Account> {
    return this.byName.values()
  }

  ensure(name: string): Account {
    let account = this.byName.get(name)
    if (account) return account
    this.byName.set(name, (account = new Account(name)))
    this.events.emit('added', account)
    return account
  }

  drop(account: Account): void {
    if (this.byName.delete(account.name)) this.events.emit('removed', account)
  }

  setSystem(name: string | undefined): void {
    this.systemAccount = name === undefined ? undefined : this.ensure(name)
  }

  /** The system account does. A broker has none only while all its clients are alike, and then they all do. */
  seesEverything(account: Account): boolean {
    return account === (this.systemAccount ?? this.global)
  }
}
