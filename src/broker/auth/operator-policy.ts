import type { Account } from '../account.js'
import type { Broker } from '../broker.js'
import type { OperatorSettings } from '../config/security-settings.js'
import type { Challenge, ListenerType } from '../connection/admission.js'
import type { ConnectOptions } from '../connection/connect-options.js'
import type { Connection } from '../connection/connection.js'
import type { BrokerSettings } from '../options.js'
import { limitOf } from './account-claims.js'
import { isRevoked, readUserClaims, type UserClaims } from './claims.js'
import { expiryMs, timeProblem } from './jwt.js'
import { authTimeoutMs } from './login.js'
import { verifySignature } from './nkeys.js'
import { checkConnectionType, type Grant, type Policy, Refusal } from './policy.js'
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
    private readonly broker: Broker,
    private readonly settings: BrokerSettings,
    private readonly operator: OperatorSettings,
    private readonly accounts: TrustedAccounts,
  ) {}

  challenge(type: ListenerType): Challenge {
    return { timeoutMs: authTimeoutMs(this.settings, type), needsCredentials: true, needsNonce: true }
  }

  async prepare(connection: Connection): Promise<void> {
    await this.accounts.load(this.identityOf(connection).accountKey)
  }

  decide(connection: Connection): Grant {
    const { user, accountKey, hasSignedNonce } = this.identityOf(connection)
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
    if (!isAllowedSource(rights.src, connection.host)) throw new Refusal('the user may not connect from this address')
    checkConnectionType(rights.allowed_connection_types, connection)
    const nowMs = this.broker.clock.wallMs()
    const remainingMs = remainingConnectTimeMs(rights, nowMs)
    if (remainingMs === 0) throw new Refusal('the user may not connect at this time of day', 'userExpired')
    return {
      account: this.broker.accounts.get(accountKey) as Account,
      user: user.sub,
      permissions: permissionsOf(rights) ?? permissionsOf(claims.nats.default_permissions),
      payloadBytesMax: limitOf(rights.payload),
      subscriptionsMax: limitOf(rights.subs),
      expiresAtMs: Math.min(expiryMs(user), nowMs + remainingMs),
    }
  }

  private identityOf({ options, arrival }: Connection): Identity {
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
    const problem = timeProblem(user, this.broker.clock.wallMs())
    if (problem) throw new Refusal(`the JWT of ${user.sub} ${problem}`, 'userExpired')
    const pinned = this.operator.pinnedAccounts
    if (pinned?.length && !pinned.includes(accountKey) && accountKey !== this.broker.systemAccount?.name) {
      throw new Refusal(`the account ${accountKey} is not among resolver_pinned_accounts`)
    }
    return identity
  }
}
