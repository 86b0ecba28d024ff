import { messageOf } from '../failure.js'
import { NO_ACCOUNT_LIMITS } from '../protocol/api/account.js'
import { GLOBAL_ACCOUNT } from './account.js'
import { AccountSet } from './accounts/account-set.js'
import { Gate } from './auth/gate.js'
import { timeProblem } from './auth/jwt.js'
import { isPublicKey } from './auth/nkeys.js'
import { OperatorPolicy } from './auth/operator-policy.js'
import type { Policy } from './auth/policy.js'
import { ClaimsApi } from './auth/resolvers/claims-api.js'
import { SecretChecker } from './auth/secrets.js'
import { TrustedAccounts } from './auth/trusted-accounts.js'
import { UserPolicy } from './auth/user-policy.js'
import type { Broker } from './broker.js'
import { type OperatorSettings, plainAccount, type SecuritySettings } from './config/security-settings.js'
import type { BrokerSettings } from './options.js'

/** Puts a configuration's accounts and authentication to work in a broker. A broker without one never loads this. */
export class Security {
  private readonly accounts: AccountSet
  private readonly secrets = new SecretChecker()
  private gate: Gate | undefined
  private trusted: TrustedAccounts | undefined
  private claimsApi: ClaimsApi | undefined

  constructor(private readonly broker: Broker) {
    this.accounts = new AccountSet(broker)
  }

  /** Does what can fail of a start or a reload, before anything is changed. */
  async prepare({ operator }: SecuritySettings): Promise<void> {
    if (!operator) return
    const { broker } = this
    const trusted = (this.trusted ??= new TrustedAccounts(broker, this.accounts, operator, (key) => {
      const account = broker.accounts.get(key)
      if (account) this.gate?.review(account)
    }))
    this.accounts.checkActivation = (...question) => trusted.activationEndMs(...question)
    try {
      await trusted.readResolver(operator)
    } catch (error) {
      throw new Error(`Cannot set up the account resolver: ${messageOf(error)}`, { cause: error })
    }
  }

  async apply(settings: BrokerSettings, security: SecuritySettings): Promise<void> {
    const { operator, systemAccount } = security
    this.broker.setSystemAccount(systemAccount)
    if (operator && this.trusted) await this.applyOperator(settings, operator, this.trusted)
    else await this.applyUsers(settings, security)
  }

  /** Ends lookups and comparisons. Imports go on carrying the last acknowledgements, until `close`. */
  async stop(): Promise<void> {
    this.claimsApi?.close()
    await Promise.all([this.trusted?.close(), this.secrets.close()])
  }

  close(): void {
    this.accounts.close()
  }

  /** Accounts and the policy that leads to them change in one turn, so that no client meets half of each. */
  private async applyUsers(settings: BrokerSettings, security: SecuritySettings): Promise<void> {
    const { broker, accounts } = this
    const isOnlyAccount = security.accounts.every(({ name }) => name === security.systemAccount)
    const global = { ...plainAccount(GLOBAL_ACCOUNT), mappings: security.mappings }
    const defined = [{ ...global, jetstream: isOnlyAccount ? NO_ACCOUNT_LIMITS : undefined }, ...security.accounts]
    for (const account of defined) accounts.define(account)
    const kept = new Set([...defined.map(({ name }) => name), security.systemAccount])
    for (const name of broker.accounts.keys()) if (!kept.has(name)) accounts.remove(name)
    for (const { name } of defined) accounts.link(broker.ensureAccount(name))
    await this.enforce(new UserPolicy(broker, settings, security, this.secrets))
  }

  private async applyOperator(
    settings: BrokerSettings,
    operator: OperatorSettings,
    trusted: TrustedAccounts,
  ): Promise<void> {
    const { broker } = this
    for (const claims of operator.operators) {
      const problem = timeProblem(claims, broker.clock.wallMs())
      if (problem)
        broker.log.warn(`The JWT of the operator ${claims.sub} ${problem}; it is trusted because it is configured`)
    }
    await trusted.refresh(operator)
    await this.enforce(new OperatorPolicy(broker, settings, operator, trusted))

    const { systemAccount } = broker
    if (systemAccount) this.claimsApi ??= new ClaimsApi(broker, systemAccount.bus, trusted)
    // Streams capture what they import, and expire what they hold, before any client of their account connects.
    const keys = [systemAccount?.name ?? '', ...(broker.jetstream?.runtime.store.accounts() ?? [])].filter((key) =>
      isPublicKey(key, 'account'),
    )
    for (const key of keys) {
      await trusted
        .load(key)
        .catch((error: unknown) => broker.log.warn(`Account ${key} is not loaded yet: ${messageOf(error)}`))
    }
  }

  private enforce(policy: Policy): Promise<void> {
    this.broker.authenticator = this.gate ??= new Gate(this.broker, policy)
    this.gate.policy = policy
    return this.gate.reviewAll()
  }
}
