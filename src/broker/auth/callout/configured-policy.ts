import type { Clock } from '../../../timers/clock.js'
import { GLOBAL_ACCOUNT } from '../../accounts/account.js'
import type { AccountRegistry } from '../../accounts/registry.js'
import type { CalloutSettings } from '../../config/security-settings.js'
import type { Challenge, ListenerType } from '../../connection/admission.js'
import { grantOf } from '../jwt-grant.js'
import { type Applicant, type Grant, type Policy, Refusal } from '../policy.js'
import type { UserPolicy } from '../user-policy.js'
import { calloutGrant, type Callouts, type Service, type Verdict, withoutCalloutSubject } from './callouts.js'

/** Leaves every client to the configuration's `auth_callout`, but for the users that it exempts. */
export class ConfiguredCalloutPolicy implements Policy {
  private readonly service: Service

  constructor(
    private readonly users: UserPolicy,
    private readonly settings: CalloutSettings & { timeoutMs: number },
    private readonly callouts: Callouts,
    private readonly accounts: Pick<AccountRegistry, 'get'>,
    private readonly clock: Clock,
  ) {
    const { account, issuer, xkey, timeoutMs } = settings
    this.service = { account, issuer, xkey, timeoutMs, isSigner: ({ iss }) => iss === issuer }
  }

  challenge(type: ListenerType): Challenge {
    return (
      this.users.challenge(type) ?? { timeoutMs: this.settings.timeoutMs, needsCredentials: true, needsNonce: false }
    )
  }

  async prepare(applicant: Applicant): Promise<void> {
    const { users, settings, callouts } = this
    if (callouts.verdictOn(applicant)) return
    const { name, needsProxy } = users.claimedBy(applicant)
    if (this.isAuthUser(name)) return users.prepare(applicant)
    if (settings.allowedAccounts.length > 0) await users.prepare(applicant).catch(() => {})
    if (this.exemptGrant(applicant)) return
    await callouts.ask(applicant, this.service, { needsProxy }, (verdict) => this.grantBy(verdict, applicant))
  }

  decide(applicant: Applicant): Grant {
    const verdict = this.callouts.verdictOn(applicant)
    const grant = verdict ? this.grantBy(verdict, applicant) : this.exemptGrant(applicant)
    if (!grant) throw new Refusal('the callout has not let it in')
    return grant.account === this.settings.account ? withoutCalloutSubject(grant) : grant
  }

  private isAuthUser(name: string | undefined): boolean {
    return name !== undefined && this.settings.authUsers.includes(name)
  }

  /** For the service's own users, and for those who log in rightly to an account that is not left to it. */
  private exemptGrant(applicant: Applicant): Grant | undefined {
    const { users } = this
    const { allowedAccounts } = this.settings
    if (this.isAuthUser(users.claimedBy(applicant).name)) return users.decide(applicant)
    if (allowedAccounts.length === 0) return undefined
    try {
      const grant = users.decide(applicant)
      return [GLOBAL_ACCOUNT, ...allowedAccounts].includes(grant.account) ? undefined : grant
    } catch (error) {
      if (error instanceof Refusal) return undefined
      throw error
    }
  }

  /** Without an operator, the audience of the user's JWT names its account. */
  private grantBy(verdict: Verdict, applicant: Applicant): Grant {
    const { user } = verdict
    if (user.nats.issuer_account) throw new Refusal("the user's JWT has an issuer_account, which needs an operator")
    if (user.iss !== this.settings.issuer)
      throw new Refusal(`the user's JWT is signed by ${user.iss}, not by the issuer`)
    const account = this.accounts.get(user.aud)
    if (!account)
      throw new Refusal(`the audience of the user's JWT, ${JSON.stringify(user.aud.slice(0, 80))}, is no account`)
    const trusted = {
      user,
      rights: user.nats,
      account: account.name,
      defaultPermissions: account.settings?.defaultPermissions,
    }
    return calloutGrant(grantOf(trusted, applicant, this.clock.wallMs()), verdict, applicant)
  }
}
