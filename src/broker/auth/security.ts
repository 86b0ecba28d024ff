import { messageOf } from '../../failure.js'
import { NO_ACCOUNT_LIMITS } from '../../protocol/api/account.js'
import { AccountSet, type JetStreamSwitch } from '../accounts/account-set.js'
import { GLOBAL_ACCOUNT } from '../accounts/account.js'
import type { AccountRegistry } from '../accounts/registry.js'
import type { Clocks } from '../clocks.js'
import { type OperatorSettings, plainAccount, type SecuritySettings } from '../config/security-settings.js'
import type { Guard } from '../connection/reception.js'
import type { Roster } from '../connection/roster.js'
import type { Letterhead } from '../letterhead.js'
import type { Log } from '../log.js'
import type { BrokerSettings } from '../options.js'
import { Callouts } from './callout/callouts.js'
import { ClaimedCalloutPolicy } from './callout/claimed-policy.js'
import { ConfiguredCalloutPolicy } from './callout/configured-policy.js'
import { Gate } from './gate.js'
import { timeProblem } from './jwt.js'
import { authTimeoutMs } from './login.js'
import { isPublicKey } from './nkeys.js'
import { OperatorPolicy } from './operator-policy.js'
import type { Policy } from './policy.js'
import { ProxyPolicy } from './proxy-policy.js'
import { ClaimsApi } from './resolvers/claims-api.js'
import { Resolver } from './resolvers/resolver.js'
import { SecretChecker } from './secrets.js'
import type { ServerKeys } from './server-keys.js'
import { TrustedAccounts } from './trusted-accounts.js'
import { UserPolicy } from './user-policy.js'

export interface SecurityParts {
  registry: AccountRegistry
  connections: Roster
  jetstream: JetStreamSwitch | undefined
  letterhead: Letterhead
  keys: ServerKeys
  clocks: Clocks
  log: Log
  /** The accounts that have streams on disk. */
  storedAccounts(): string[]
  install(guard: Guard): void
}

/** Puts a configuration's accounts and authentication to work in a broker. A broker without one never loads this. */
export class Security {
  private readonly accounts: AccountSet
  private readonly secrets = new SecretChecker()
  private readonly callouts: Callouts
  private gate: Gate | undefined
  private trusted: TrustedAccounts | undefined
  private claimsApi: ClaimsApi | undefined

  constructor(private readonly parts: SecurityParts) {
    this.accounts = new AccountSet(parts.registry, parts.jetstream, parts.clocks, parts.log)
    this.callouts = new Callouts(parts.keys, parts.letterhead, parts.registry, parts.clocks)
  }

  /** Does what can fail of a start or a reload, before anything is changed. */
  async prepare({ operator }: SecuritySettings): Promise<void> {
    if (!operator) return
    const trusted = (this.trusted ??= this.trust(operator))
    this.accounts.checkActivation = (...question) => trusted.activationEndMs(...question)
    try {
      await trusted.readResolver(operator)
    } catch (error) {
      throw new Error(`Cannot set up the account resolver: ${messageOf(error)}`, { cause: error })
    }
  }

  async apply(settings: BrokerSettings, security: SecuritySettings): Promise<void> {
    const { operator, systemAccount } = security
    this.accounts.placement = { domain: settings.domain, clusterName: security.clusterName }
    this.parts.registry.setSystem(systemAccount)
    if (operator && this.trusted) await this.applyOperator(settings, operator, this.trusted)
    else await this.applyUsers(settings, security)
  }

  /** Ends lookups and comparisons. Imports go on carrying the last acknowledgements, until `close`. */
  async stop(): Promise<void> {
    this.claimsApi?.close()
    this.callouts.close()
    await Promise.all([this.trusted?.close(), this.secrets.close()])
  }

  close(): void {
    this.accounts.close()
  }

  private trust(operator: OperatorSettings): TrustedAccounts {
    const { accounts } = this
    const { registry, clocks, log } = this.parts
    const target = {
      define: accounts.define.bind(accounts),
      linkAround: accounts.linkAround.bind(accounts),
      remove: accounts.remove.bind(accounts),
      isSystem: (key: string) => key === registry.system?.name,
      onChange: (key: string) => {
        const account = registry.get(key)
        if (account) this.gate?.review(account)
      },
    }
    const resolver = new Resolver(operator.resolver, registry, clocks, log)
    return new TrustedAccounts(operator, resolver, target, clocks.clock, log)
  }

  /** Accounts and the policy that leads to them change in one turn, so that no client meets half of each. */
  private async applyUsers(settings: BrokerSettings, security: SecuritySettings): Promise<void> {
    const { accounts } = this
    const { registry, clocks } = this.parts
    const isOnlyAccount = security.accounts.every(({ name }) => name === security.systemAccount)
    const global = { ...plainAccount(GLOBAL_ACCOUNT), mappings: security.mappings }
    const defined = [{ ...global, jetstream: isOnlyAccount ? NO_ACCOUNT_LIMITS : undefined }, ...security.accounts]
    for (const account of defined) accounts.define(account)
    const kept = new Set([...defined.map(({ name }) => name), security.systemAccount])
    for (const { name } of registry.values()) if (!kept.has(name)) accounts.remove(name)
    for (const { name } of defined) accounts.link(registry.ensure(name))
    const users = new UserPolicy(settings, security, this.secrets)
    const callout = security.callout && { ...security.callout, timeoutMs: authTimeoutMs(settings, 'nats') }
    await this.enforce(
      callout ? new ConfiguredCalloutPolicy(users, callout, this.callouts, registry, clocks.clock) : users,
      settings,
    )
  }

  private async applyOperator(
    settings: BrokerSettings,
    operator: OperatorSettings,
    trusted: TrustedAccounts,
  ): Promise<void> {
    const { registry, letterhead, clocks, log, storedAccounts } = this.parts
    for (const claims of operator.operators) {
      const problem = timeProblem(claims, clocks.clock.wallMs())
      if (problem) log.warn(`The JWT of the operator ${claims.sub} ${problem}; it is trusted because it is configured`)
    }
    await trusted.refresh(operator)
    const systemAccount = registry.system
    // An empty folder is filled by the system account's users, so they must get in without it. Only at the start.
    if (systemAccount && !this.gate && 'dir' in operator.resolver) trusted.standInFor(systemAccount.name)
    const users = new OperatorPolicy(settings, operator, trusted, clocks.clock)
    await this.enforce(
      new ClaimedCalloutPolicy(users, this.callouts, (key) => trusted.load(key), clocks.clock),
      settings,
    )

    if (systemAccount) this.claimsApi ??= new ClaimsApi(systemAccount, trusted, letterhead, clocks.clock, log)
    // Streams capture what they import, and expire what they hold, before any client of their account connects.
    const keys = [systemAccount?.name ?? '', ...storedAccounts()].filter((key) => isPublicKey(key, 'account'))
    for (const key of keys) {
      await trusted
        .load(key)
        .catch((error: unknown) => log.warn(`Account ${key} is not loaded yet: ${messageOf(error)}`))
    }
  }

  private enforce(inner: Policy, { security }: BrokerSettings): Promise<void> {
    const policy = new ProxyPolicy(inner, security?.proxyKeys ?? [])
    const { connections, registry, clocks, log, install } = this.parts
    install((this.gate ??= new Gate(policy, connections, registry, clocks, log)))
    return this.gate.enforce(policy)
  }
}
