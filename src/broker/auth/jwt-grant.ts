import type { PermissionSettings } from '../config/security-settings.js'
import { limitOf } from './account-claims.js'
import type { UserClaims, UserRights } from './claims.js'
import { expiryMs, timeProblem } from './jwt.js'
import { type Applicant, checkConnectionType, type Grant, Refusal } from './policy.js'
import { isAllowedSource, permissionsOf, remainingConnectTimeMs } from './user-rights.js'

/** A user whose JWT is trusted, in the account that it leads to. */
export interface TrustedUser {
  user: UserClaims
  rights: UserRights
  account: string
  defaultPermissions: PermissionSettings | undefined
}

export function checkUserTimes(user: UserClaims, nowMs: number): void {
  const problem = timeProblem(user, nowMs)
  if (problem) throw new Refusal(`the JWT of ${user.sub} ${problem}`, 'userExpired')
}

/** What a user's claims grant this client now. Throws a Refusal if they keep it out. */
export function grantOf(
  { user, rights, account, defaultPermissions }: TrustedUser,
  applicant: Applicant,
  nowMs: number,
): Grant {
  checkUserTimes(user, nowMs)
  if (!isAllowedSource(rights.src, applicant.host)) throw new Refusal('the user may not connect from this address')
  checkConnectionType(rights.allowed_connection_types, applicant)
  const remainingMs = remainingConnectTimeMs(rights, nowMs)
  if (remainingMs === 0) throw new Refusal('the user may not connect at this time of day', 'userExpired')
  const { tags } = user.nats
  return {
    account,
    badge: {
      user: user.sub,
      nameTag: user.name || undefined,
      tags: tags.length > 0 ? tags : undefined,
      issuerKey: user.iss,
    },
    permissions: permissionsOf(rights) ?? defaultPermissions,
    payloadBytesMax: limitOf(rights.payload),
    subscriptionsMax: limitOf(rights.subs),
    expiresAtMs: Math.min(expiryMs(user), nowMs + remainingMs),
    needsProxy: rights.proxy_required,
  }
}
