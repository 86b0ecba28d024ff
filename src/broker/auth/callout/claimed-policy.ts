import type { Clock } from '../../../timers/clock.js'
import type { Challenge, ListenerType } from '../../connection/admission.js'
import { type AccountClaims, accountKeyOf, signingKeysOf, type UserClaims } from '../claims.js'
import { grantOf } from '../jwt-grant.js'
import type { OperatorPolicy } from '../operator-policy.js'
import { type Applicant, type Grant, type Policy, Refusal } from '../policy.js'
import { calloutGrant, type Callouts, type Service, type Verdict, withoutCalloutSubject } from './callouts.js'

/** In operator mode, leaves the users of an account whose JWT names `auth_users` to that account's callout. */
export class ClaimedCalloutPolicy implements Policy {
  constructor(
    private readonly operator: OperatorPolicy,
    private readonly callouts: Callouts,
    private readonly load: (accountKey: string) => Promise<void>,
    private readonly clock: Clock,
  ) {}

  challenge(type: ListenerType): Challenge {
    return this.operator.challenge(type)
  }

  async prepare(applicant: Applicant): Promise<void> {
    const { operator, callouts } = this
    if (callouts.verdictOn(applicant)) return
    await operator.prepare(applicant)
    const user = operator.userOf(applicant)
    if (!this.needsCallout(user)) return
    // What the client brought must hold by itself, although it only leads to the callout.
    const { badge, needsProxy = false } = operator.decide(applicant)
    const service = serviceOf(operator.claimsOf(accountKeyOf(user)), this.challenge('nats').timeoutMs)
    await callouts.ask(
      applicant,
      service,
      { sentinel: { ...badge, token: user.token }, needsProxy },
      async (verdict) => {
        await this.load(this.accountOf(verdict))
        this.grantBy(verdict, applicant)
      },
    )
  }

  decide(applicant: Applicant): Grant {
    const { operator } = this
    const verdict = this.callouts.verdictOn(applicant)
    const grant = verdict ? this.grantBy(verdict, applicant) : operator.decide(applicant)
    if (!verdict && this.needsCallout(operator.userOf(applicant))) throw new Refusal('the callout has not let it in')
    return this.authUsersOf(grant.account).length > 0 ? withoutCalloutSubject(grant) : grant
  }

  private authUsersOf(accountKey: string): string[] {
    return this.operator.claimsOf(accountKey).nats.authorization.auth_users
  }

  private needsCallout(user: UserClaims): boolean {
    const authUsers = this.authUsersOf(accountKeyOf(user))
    return authUsers.length > 0 && !authUsers.includes(user.sub)
  }

  /** The account that signed for the user, if the service may place users there. */
  private accountOf({ user, serviceAccount }: Verdict): string {
    const key = accountKeyOf(user)
    const allowed = this.operator.claimsOf(serviceAccount).nats.authorization.allowed_accounts
    if (key === serviceAccount || allowed.includes(key) || allowed.join() === '*') return key
    throw new Refusal(`the account ${key} is not among the allowed_accounts of ${serviceAccount}`)
  }

  private grantBy(verdict: Verdict, applicant: Applicant): Grant {
    this.accountOf(verdict)
    return calloutGrant(grantOf(this.operator.trust(verdict.user), applicant, this.clock.wallMs()), verdict, applicant)
  }
}

function serviceOf(claims: AccountClaims, timeoutMs: number): Service {
  const { sub: account } = claims
  return {
    account,
    issuer: account,
    xkey: claims.nats.authorization.xkey,
    timeoutMs,
    isSigner: ({ iss, nats }) =>
      (nats.issuer_account ?? account) === account && [account, ...signingKeysOf(claims)].includes(iss),
  }
}
