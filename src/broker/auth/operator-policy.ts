import type { Clock } from '../../timers/clock.js'
import type { OperatorSettings } from '../config/security-settings.js'
import type { Challenge, ListenerType } from '../connection/admission.js'
import type { ConnectOptions } from '../connection/connect-options.js'
import { type AccountClaims, accountKeyOf, isRevoked, readUserClaims, type UserClaims } from './claims.js'
import { checkUserTimes, grantOf, type TrustedUser } from './jwt-grant.js'
import { authTimeoutMs, type ListenerLogins } from './login.js'
import { verifySignature } from './nkeys.js'
import { type Applicant, type Grant, type Policy, Refusal } from './policy.js'
import type { TrustedAccounts } from './trusted-accounts.js'
import { permissionsOf, rightsOf } from './user-rights.js'

/** A user's verified claims, and whether the client showed that it holds the user's key. */
interface Identity {
  user: UserClaims
  accountKey: string
  hasSignedNonce: boolean
}

/** Kept for each CONNECT, so that a pushed update does not verify every client's signatures again. */
const identities = new WeakMap<ConnectOptions, Identity>()

/** Admits users whose JWT leads, through their account's, to a trusted operator. */
export class OperatorPolicy implements Policy {
  constructor(
    private readonly settings: ListenerLogins,
    private readonly operator: OperatorSettings,
    private readonly accounts: Pick<TrustedAccounts, 'load' | 'claimsOf'>,
    private readonly clock: Clock,
  ) {}

  challenge(type: ListenerType): Challenge {
    return { timeoutMs: authTimeoutMs(this.settings, type), needsCredentials: true, needsNonce: true }
  }

  async prepare(applicant: Applicant): Promise<void> {
    await this.accounts.load(this.identityOf(applicant).accountKey)
  }

  decide(applicant: Applicant): Grant {
    const { user, accountKey, hasSignedNonce } = this.identityOf(applicant)
    const trusted = this.trust(user)
    const isBearer = trusted.rights.bearer_token
    if (isBearer && this.claimsOf(accountKey).nats.limits.disallow_bearer)
      throw new Refusal('the account allows no bearer tokens')
    if (!isBearer && !hasSignedNonce) throw new Refusal(`the nonce is not signed by ${user.sub}`)
    return grantOf(trusted, applicant, this.clock.wallMs())
  }

  /** The claims that a client brought, which may not be valid for it. */
  userOf(applicant: Applicant): UserClaims {
    return this.identityOf(applicant).user
  }

  /** Throws unless the user's account is in force, signed for the user, and has not revoked it. */
  trust(user: UserClaims): TrustedUser {
    const claims = this.claimsOf(accountKeyOf(user))
    const isStrict = this.operator.operators.some(
      ({ sub, nats }) => nats.strict_signing_key_usage && [sub, ...nats.signing_keys].includes(claims.iss),
    )
    const rights = rightsOf(user, claims, !isStrict)
    if (isRevoked(claims.nats.revocations, user)) throw new Refusal(`the user ${user.sub} is revoked`, 'revoked')
    return { user, rights, account: claims.sub, defaultPermissions: permissionsOf(claims.nats.default_permissions) }
  }

  claimsOf(accountKey: string): AccountClaims {
    const claims = this.accounts.claimsOf(accountKey)
    if (!claims) throw new Refusal(`the account ${accountKey} is unknown, deleted or expired`, 'accountExpired')
    return claims
  }

  private identityOf({ options, arrival }: Applicant): Identity {
    let identity = identities.get(options)
    if (!identity) {
      const token = options.jwt || this.operator.defaultSentinel
      if (!token) throw new Refusal('no user JWT')
      const user = readUserClaims(token)
      const hasSignedNonce = arrival.nonce !== undefined && verifySignature(user.sub, arrival.nonce, options.sig)
      identity = { user, accountKey: accountKeyOf(user), hasSignedNonce }
      identities.set(options, identity)
    }
    const { user, accountKey } = identity
    checkUserTimes(user, this.clock.wallMs())
    const pinned = this.operator.pinnedAccounts
    if (pinned?.length && !pinned.includes(accountKey) && accountKey !== this.settings.security?.systemAccount) {
      throw new Refusal(`the account ${accountKey} is not among resolver_pinned_accounts`)
    }
    return identity
  }
}
