import type { Clock } from '../../timers/clock.js'
import type { OperatorSettings } from '../config/security-settings.js'
import type { Challenge, ListenerType } from '../connection/admission.js'
import type { ConnectOptions } from '../connection/connect-options.js'
import { limitOf } from './account-claims.js'
import { isRevoked, readUserClaims, type UserClaims } from './claims.js'
import { expiryMs, timeProblem } from './jwt.js'
import { authTimeoutMs, type ListenerLogins } from './login.js'
import { verifySignature } from './nkeys.js'
import { type Applicant, checkConnectionType, type Grant, type Policy, Refusal } from './policy.js'
import type { TrustedAccounts } from './trusted-accounts.js'
import { isAllowedSource, permissionsOf, remainingConnectTimeMs, rightsOf } from './user-rights.js'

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
    const claims = this.accounts.claimsOf(accountKey)
    if (!claims) throw new Refusal(`the account ${accountKey} is unknown, deleted or expired`, 'accountExpired')
    const isStrict = this.operator.operators.some(
      ({ sub, nats }) => nats.strict_signing_key_usage && [sub, ...nats.signing_keys].includes(claims.iss),
    )
    const rights = rightsOf(user, claims, !isStrict)
    if (rights.bearer_token && claims.nats.limits.disallow_bearer)
      throw new Refusal('the account allows no bearer tokens')
    if (!rights.bearer_token && !hasSignedNonce) throw new Refusal(`the nonce is not signed by ${user.sub}`)
    if (isRevoked(claims.nats.revocations, user)) throw new Refusal(`the user ${user.sub} is revoked`, 'revoked')
    if (rights.proxy_required) throw new Refusal('the user may only connect through a trusted proxy')
    if (!isAllowedSource(rights.src, applicant.host)) throw new Refusal('the user may not connect from this address')
    checkConnectionType(rights.allowed_connection_types, applicant)
    const nowMs = this.clock.wallMs()
    const remainingMs = remainingConnectTimeMs(rights, nowMs)
    if (remainingMs === 0) throw new Refusal('the user may not connect at this time of day', 'userExpired')
    return {
      account: accountKey,
      badge: {
        user: user.sub,
        nameTag: user.name || undefined,
        tags: user.nats.tags.length > 0 ? user.nats.tags : undefined,
        issuerKey: user.iss,
      },
      permissions: permissionsOf(rights) ?? permissionsOf(claims.nats.default_permissions),
      payloadBytesMax: limitOf(rights.payload),
      subscriptionsMax: limitOf(rights.subs),
      expiresAtMs: Math.min(expiryMs(user), nowMs + remainingMs),
    }
  }

  private identityOf({ options, arrival }: Applicant): Identity {
    let identity = identities.get(options)
    if (!identity) {
      const token = options.jwt || this.operator.defaultSentinel
      if (!token) throw new Refusal('no user JWT')
      const user = readUserClaims(token)
      const hasSignedNonce = arrival.nonce !== undefined && verifySignature(user.sub, arrival.nonce, options.sig)
      identity = { user, accountKey: user.nats.issuer_account ?? user.iss, hasSignedNonce }
      identities.set(options, identity)
    }
    const { user, accountKey } = identity
    const problem = timeProblem(user, this.clock.wallMs())
    if (problem) throw new Refusal(`the JWT of ${user.sub} ${problem}`, 'userExpired')
    const pinned = this.operator.pinnedAccounts
    if (pinned?.length && !pinned.includes(accountKey) && accountKey !== this.settings.security?.systemAccount) {
      throw new Refusal(`the account ${accountKey} is not among resolver_pinned_accounts`)
    }
    return identity
  }
}
