import { messageOf } from '../../failure.js'
import { domainMappings } from '../../jetstream/domain.js'
import type { JetStream } from '../../jetstream/jetstream.js'
import { filtersOverlap } from '../../protocol/subject.js'
import type { Timer } from '../../timers/scheduler.js'
import type { Clocks } from '../clocks.js'
import { type AccountSettings, type ImportSettings, plainAccount } from '../config/security-settings.js'
import type { Log } from '../log.js'
import type { Account } from './account.js'
import { AccountImports, type GrantedImport } from './account-imports.js'
import { exportFor } from './import-rules.js'
import { SubjectMappings } from './mappings.js'
import type { AccountRegistry } from './registry.js'

/** Until when an import of a private export is allowed, in wall time. Throws if it is not. */
export type ActivationCheck = (entry: ImportSettings, importer: string, revoked: Record<string, number>) => number

export type JetStreamSwitch = Pick<JetStream, 'enableAccount' | 'disableAccount' | 'serveSystemAccount'>

interface Links {
  imports: AccountImports
  /** Fires when the first of the activation tokens expires. */
  expiry: Timer
}

/** Gives the broker's accounts their settings, and keeps the imports between them in step. */
export class AccountSet {
  checkActivation: ActivationCheck | undefined
  /** What the mappings of every account depend on. */
  placement: { domain?: string; clusterName?: string } = {}
  private readonly links = new Map<Account, Links>()

  constructor(
    private readonly accounts: AccountRegistry,
    private readonly jetstream: JetStreamSwitch | undefined,
    private readonly clocks: Clocks,
    private readonly log: Log,
  ) {}

  /** Creates or changes an account, all but its imports. */
  define(settings: AccountSettings): void {
    const account = this.accounts.ensure(settings.name)
    const { domain, clusterName } = this.placement
    const ofDomain = Object.entries(domain ? domainMappings(domain) : {})
    const mappings = [
      ...settings.mappings,
      ...ofDomain.map(([source, subject]) => ({ source, destinations: [{ subject, weight: 100 }] })),
    ]
    account.settings = settings
    account.mappings = mappings.length > 0 ? new SubjectMappings(mappings, clusterName) : undefined

    const { jetstream } = this
    const systemAccount = this.accounts.system
    if (settings.jetstream && account !== systemAccount)
      jetstream?.enableAccount(account.name, account.bus, settings.jetstream)
    // An account that borrows another's JetStream under the usual subjects must not also be told that it has none.
    else jetstream?.disableAccount(account.name, settings.imports.some(isJetStreamApi) ? undefined : account.bus)
    if (account === systemAccount) jetstream?.serveSystemAccount(account.name, account.bus)
  }

  /** Its streams stay on disk, for the day it comes back. */
  remove(name: string): void {
    const account = this.accounts.get(name)
    if (!account) return
    this.define(plainAccount(name))
    this.linkAround(name)
    this.links.delete(account)
    if (account === this.accounts.system) return
    this.jetstream?.disableAccount(name)
    this.accounts.drop(account)
  }

  /** Renews an account's imports, and those from it. */
  linkAround(name: string): void {
    for (const account of this.accounts.values()) {
      if (account.name === name || account.settings?.imports.some((entry) => entry.account === name)) this.link(account)
    }
  }

  link(account: Account): void {
    const { accounts, log } = this
    const { clock, connectionClock } = this.clocks
    const links = this.links.get(account) ?? {
      imports: new AccountImports(account, connectionClock),
      expiry: clock.timer(() => this.link(account)),
    }
    this.links.set(account, links)
    const granted: GrantedImport[] = []
    let firstEndMs = Infinity
    for (const settings of account.settings?.imports ?? []) {
      const exporter = accounts.get(settings.account)
      if (!exporter) continue
      try {
        const exported = exportFor(exporter.settings?.exports ?? [], settings, account.name)
        if (!exported) throw new Error('it is not exported to this account')
        const revoked = exported.revokedActivations
        if (revoked)
          firstEndMs = Math.min(firstEndMs, this.checkActivation?.(settings, account.name, revoked) ?? Infinity)
        granted.push({ settings, exporter, exported })
      } catch (error) {
        log.warn(
          `Account ${account.name} cannot import ${settings.remoteSubject} from ${exporter.name}: ${messageOf(error)}`,
        )
      }
    }
    links.imports.replace(granted)
    account.grants = new Map(granted.map(({ settings, exported }) => [settings, exported]))
    if (firstEndMs === Infinity) links.expiry.stop()
    else links.expiry.reset(firstEndMs - clock.wallMs())
  }

  close(): void {
    for (const { imports, expiry } of this.links.values()) {
      imports.replace([])
      expiry.stop()
    }
  }
}

function isJetStreamApi({ kind, localSubject }: ImportSettings): boolean {
  return kind === 'service' && filtersOverlap(localSubject, '$JS.API.>')
}
