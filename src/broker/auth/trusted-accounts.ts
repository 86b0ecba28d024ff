import { messageOf } from '../../failure.js'
import type { Clock } from '../../timers/clock.js'
import { ExpiringCache } from '../../timers/expiring-cache.js'
import type { AccountSet } from '../accounts/account-set.js'
import type { ImportSettings, OperatorSettings } from '../config/security-settings.js'
import type { Log } from '../log.js'
import { accountSettingsOf, activationOf } from './account-claims.js'
import { type AccountClaims, blankAccountClaims, readAccountClaims } from './claims.js'
import { expiryMs, JwtError, timeProblem } from './jwt.js'
import type { Resolver } from './resolvers/resolver.js'

/** Where claims take effect. */
export interface ClaimsTarget extends Pick<AccountSet, 'define' | 'linkAround' | 'remove'> {
  /** The account's claims are new, or gone. */
  onChange(key: string): void
  isSystem(key: string): boolean
}

/** The accounts whose claims are in force. It follows the resolver, and carries each change to the broker. */
export class TrustedAccounts {
  private readonly inForce: ExpiringCache<string, AccountClaims>
  /** Claims that wait for their not-before time. */
  private readonly waiting: ExpiringCache<string, AccountClaims>
  private readonly loads = new Map<string, Promise<void>>()
  private isClosed = false

  constructor(
    public settings: OperatorSettings,
    readonly resolver: Resolver,
    private readonly accounts: ClaimsTarget,
    private readonly clock: Clock,
    private readonly log: Log,
  ) {
    this.inForce = new ExpiringCache(clock, { onDrop: (key) => this.withdraw(key) })
    this.waiting = new ExpiringCache(clock, { onDrop: (key) => this.inBackground(key, this.load(key)) })
  }

  claimsOf(key: string): AccountClaims | undefined {
    return this.inForce.get(key)
  }

  /** Reads an account's JWT, and throws a JwtError unless a trusted operator signed it and it makes sense. */
  verify(token: string, key?: string): AccountClaims {
    const claims = readAccountClaims(token)
    if (key !== undefined && claims.sub !== key) throw new JwtError('subject does not match jwt content')
    if (!this.settings.trustedKeys.includes(claims.iss))
      throw new JwtError('the account is not signed by a trusted operator')
    accountSettingsOf(claims)
    return claims
  }

  /** Puts an account in force, with those it imports from. Throws if the resolver has no valid claims for it. */
  async load(key: string): Promise<void> {
    const before = this.claimsOf(key)
    await this.loadAlone(key)
    if (this.claimsOf(key) !== before) await this.loadExporters(key)
  }

  /** Lets the users of an account that the resolver has no JWT of in, until one is pushed or found. */
  standInFor(key: string): void {
    if (this.resolver.store.get(key) === undefined)
      this.adopt(blankAccountClaims(key, this.settings.operators.at(0)?.sub ?? ''))
  }

  /** Stores claims that were pushed, and applies them to the clients that are connected. */
  async update(claims: AccountClaims): Promise<void> {
    await this.resolver.store.put(claims.sub, claims.token)
    this.adopt(claims)
    this.inBackground(claims.sub, this.loadExporters(claims.sub))
  }

  async delete(key: string): Promise<void> {
    await this.resolver.store.remove(key)
    this.withdraw(key)
  }

  /** Brings the resolver up to date. It can fail, so it comes before a reload changes anything. */
  readResolver(settings: OperatorSettings): Promise<void> {
    const tokens = [...this.inForce.keys()].map((key) => [key, this.claimsOf(key)?.token] as const)
    return this.resolver.refresh(settings, new Map(tokens))
  }

  /** Holds the accounts in force to new settings, and to what `readResolver` found. */
  async refresh(settings: OperatorSettings): Promise<void> {
    this.settings = settings
    for (const key of [...this.inForce.keys()]) {
      if (this.isStandIn(key) && this.resolver.store.get(key) === undefined) continue
      const isCached = settings.resolver.type === 'cache'
      const token = this.resolver.store.get(key) ?? (isCached ? this.claimsOf(key)?.token : undefined)
      try {
        if (token === undefined) throw new JwtError('the resolver no longer has it')
        this.adopt(this.verify(token, key))
        await this.loadExporters(key)
      } catch (error) {
        this.log.warn(`Account ${key}: ${messageOf(error)}`)
        this.withdraw(key)
      }
    }
  }

  /** Until when, in wall time, an import of a private export is allowed. Throws if it is not. */
  activationEndMs(entry: ImportSettings, importer: string, revoked: Record<string, number>): number {
    const exporter = this.claimsOf(entry.account)
    if (!exporter) throw new JwtError('the exporting account has no valid claims')
    const activation = activationOf(entry, importer, exporter, revoked)
    const problem = timeProblem(activation, this.clock.wallMs())
    if (problem) throw new JwtError(`the activation token ${problem}`)
    return expiryMs(activation)
  }

  async close(): Promise<void> {
    this.isClosed = true
    this.inForce.clear()
    this.waiting.clear()
    await this.resolver.close()
    await Promise.allSettled(this.loads.values())
  }

  /** Clients that arrive together share one lookup. */
  private loadAlone(key: string): Promise<void> {
    const load = this.loads.get(key) ?? this.resolve(key).finally(() => this.loads.delete(key))
    this.loads.set(key, load)
    return load
  }

  private async resolve(key: string): Promise<void> {
    const { store } = this.resolver
    const stored = store.get(key)
    const current = this.claimsOf(key)
    // The system account outlives the cache, or nobody could connect to answer a lookup.
    if (current && (current.token === stored || (!stored && this.accounts.isSystem(key) && !this.isStandIn(key))))
      return

    let claims = stored === undefined ? undefined : this.verify(stored, key)
    if (!claims || timeProblem(claims, this.clock.wallMs())) {
      const token = await this.resolver.lookUp(key)
      // What was pushed meanwhile is newer than the answer.
      if (store.get(key) !== stored && store.get(key) !== undefined) return this.resolve(key)
      if (token !== undefined) {
        claims = this.verify(token, key)
        await store.put(key, token)
      }
    }
    if (!claims && this.isStandIn(key)) return
    if (!claims) throw new JwtError(`the resolver does not know the account ${key}`)
    this.adopt(claims)
    if (!this.claimsOf(key)) throw new JwtError(`the account ${key} ${timeProblem(claims, this.clock.wallMs())}`)
  }

  private isStandIn(key: string): boolean {
    return this.claimsOf(key)?.token === ''
  }

  private async loadExporters(key: string): Promise<void> {
    const exporters = new Set(this.claimsOf(key)?.nats.imports.map(({ account }) => account))
    const loads = [...exporters]
      .filter((exporter) => !this.claimsOf(exporter))
      .map((exporter) =>
        this.load(exporter).catch((error: unknown) =>
          this.log.warn(`Account ${key} cannot import: ${messageOf(error)}`),
        ),
      )
    await Promise.all(loads)
  }

  private adopt(claims: AccountClaims): void {
    const { sub: key } = claims
    const nowMs = this.clock.wallMs()
    this.waiting.delete(key)
    if (this.isClosed || claims.token === this.claimsOf(key)?.token) return
    if (expiryMs(claims) <= nowMs) return this.withdraw(key)
    if (claims.nbf * 1000 > nowMs) return this.waiting.set(key, claims, claims.nbf * 1000 - nowMs)

    this.inForce.set(key, claims, expiryMs(claims) - nowMs)
    this.accounts.define(accountSettingsOf(claims))
    this.accounts.linkAround(key)
    this.accounts.onChange(key)
  }

  private withdraw(key: string): void {
    if (this.isClosed) return
    this.inForce.delete(key)
    this.waiting.delete(key)
    this.accounts.onChange(key)
    this.accounts.remove(key)
  }

  private inBackground(key: string, work: Promise<void>): void {
    work.catch((error: unknown) => this.log.error(`Account ${key}: ${messageOf(error)}`))
  }
}
