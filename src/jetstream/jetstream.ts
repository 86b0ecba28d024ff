import { type AccountLimits, type JetStreamStats, NO_ACCOUNT_LIMITS } from '../protocol/api/account.js'
import { StoreError } from '../store/errors.js'
import { Store, type StoreOptions } from '../store/store.js'
import { JetStreamAccount } from './account.js'
import { Agenda } from './agenda.js'
import { serveAccountPurge } from './api/account-purge.js'
import { ApiServer, refuseApi } from './api/serve.js'
import type { Bus, BusSubscription } from './bus.js'
import type { Runtime } from './runtime.js'
import { Usage } from './usage.js'

export interface JetStreamOptions extends Omit<
  Runtime,
  'agenda' | 'store' | 'usage' | 'batchTotals' | 'warn' | 'onFault'
> {
  store: Omit<StoreOptions, 'warn'>
  log: { warn(text: string): void; error(text: string): void }
}

/** One broker's streams and consumers, for any number of accounts. */
export class JetStream {
  onClose: (() => void) | undefined
  private readonly enabled = new Map<string, { account: JetStreamAccount; api: ApiServer }>()
  /** What answers in the accounts that have no JetStream. */
  private readonly ofDisabled = new Map<string, BusSubscription[]>()

  private constructor(readonly runtime: Runtime) {}

  /** Locks the store and recovers it. An account's streams wake up when it is enabled. */
  static async open({ store: storeOptions, log, ...settings }: JetStreamOptions): Promise<JetStream> {
    const warn = (text: string): void => log.warn(text)
    const onFault = (error: unknown): void =>
      log.error(`JetStream: ${error instanceof StoreError ? error.message : ((error as Error).stack ?? error)}`)
    const store = await Store.open({ ...storeOptions, warn })
    const totals = { usage: new Usage(), batchTotals: { atomic: 0, fast: 0, bytes: 0 } }
    return new JetStream({ ...settings, ...totals, store, agenda: new Agenda(onFault), warn, onFault })
  }

  get accounts(): JetStreamAccount[] {
    return [...this.enabled.values()].map(({ account }) => account)
  }

  account(name: string): JetStreamAccount | undefined {
    return this.enabled.get(name)?.account
  }

  /** Serves an account, or changes the limits of one that is being served. */
  enableAccount(name: string, bus: Bus, limits: Partial<AccountLimits> = {}): void {
    const allLimits = { ...NO_ACCOUNT_LIMITS, ...limits }
    const current = this.account(name)
    if (current?.bus === bus) return current.setLimits(allLimits)
    this.disableAccount(name)
    const account = new JetStreamAccount(this.runtime, name, bus, allLimits)
    this.enabled.set(name, { account, api: new ApiServer(account) })
  }

  /** Stops serving an account and keeps its data. Given its bus, API requests there are told that it has no JetStream. */
  disableAccount(name: string, bus?: Bus): void {
    const served = this.enabled.get(name)
    this.enabled.delete(name)
    served?.api.close()
    served?.account.close()
    for (const subscription of this.ofDisabled.get(name) ?? []) subscription.unsubscribe()
    if (bus) this.ofDisabled.set(name, refuseApi(bus))
    else this.ofDisabled.delete(name)
  }

  /** Call it after `disableAccount`, the next call of which undoes it. */
  serveSystemAccount(name: string, bus: Bus): void {
    const purging = serveAccountPurge(bus, (account) => this.purgeAccount(account))
    this.ofDisabled.set(name, [...(this.ofDisabled.get(name) ?? []), purging])
  }

  stats(): JetStreamStats {
    const { usage } = this.runtime
    return { ...usage.totals(), accounts: this.enabled.size, ha_assets: 0, api: { ...usage.api } }
  }

  /** Resolves once the writes that were asked for are on disk, and all that follows from them has been sent. */
  async settled(): Promise<void> {
    const { agenda, store } = this.runtime
    do {
      await agenda.idle()
      await store.settle()
    } while (!agenda.isIdle)
  }

  /** Syncs what is left and unlocks the store. Publishes that were taken in are still answered. */
  async close(): Promise<void> {
    const { agenda, store } = this.runtime
    for (const name of [...this.enabled.keys(), ...this.ofDisabled.keys()]) this.disableAccount(name)
    await this.settled()
    agenda.close()
    this.onClose?.()
    await store.close()
  }

  async purgeEveryAccount(): Promise<void> {
    await Promise.all(this.runtime.store.accounts().map((name) => this.purgeAccount(name)))
  }

  /** Also what an account left behind when it was removed, or lost its JetStream. */
  private async purgeAccount(name: string): Promise<void> {
    const { store } = this.runtime
    const account = this.account(name)
    for (const transfer of account?.transfers ?? []) transfer.abort()
    await Promise.all(store.logs(name).map((log) => (account ? account.deleteStream(log.name) : store.delete(log))))
  }
}
