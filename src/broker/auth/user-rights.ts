import { BlockList, isIPv4 } from 'node:net'

import { isValidSubject } from '../../protocol/subject.js'
import { nsToMs } from '../../timers/duration.js'
import type { PermissionSettings, SubjectRule } from '../config/security-settings.js'
import type { AccountClaims, PermissionClaims, UserClaims, UserRights } from './claims.js'
import { JwtError } from './jwt.js'
import { RESPONSES_DEFAULT } from './permissions.js'

const DAY_SECONDS = 24 * 60 * 60
const EXPANSIONS_MAX = 4096
const PLACEHOLDER = /\{\{([^{}]*)\}\}/

/** What a user may do: its own claims, or the template of the scoped key that signed them. */
export function rightsOf(user: UserClaims, account: AccountClaims, mayAccountKeySign: boolean): UserRights {
  if (user.iss === account.sub && mayAccountKeySign) return user.nats
  const signer = account.nats.signing_keys.find((entry) => (typeof entry === 'string' ? entry : entry.key) === user.iss)
  if (!signer) throw new JwtError('the JWT is signed by a key that may not sign for its account')
  if (typeof signer === 'string') return user.nats

  const { issuer_account, tags, ...ownRights } = user.nats
  if (!isBlank(ownRights))
    throw new JwtError('a user of a scoped signing key may have no permissions or limits of its own')
  const { template } = signer
  const expandRule = ({ allow, deny }: UserRights['pub']): UserRights['pub'] => {
    const allowed = allow.flatMap((pattern) => expand(pattern, user, account)).filter(isValidEntry)
    const denied = deny.flatMap((pattern) => {
      const subjects = expand(pattern, user, account)
      if (subjects.length > 0 && subjects.every(isValidEntry)) return subjects
      throw new JwtError(`the scope's deny rule ${JSON.stringify(pattern)} gives no valid subject for this user`)
    })
    // An empty list would allow everything.
    return { allow: allowed, deny: allow.length > 0 && allowed.length === 0 ? ['>'] : denied }
  }
  return { ...template, pub: expandRule(template.pub), sub: expandRule(template.sub) }
}

/** Undefined if the claims restrict nothing. */
export function permissionsOf({ pub, sub, resp }: PermissionClaims): PermissionSettings | undefined {
  const ruleOf = ({ allow, deny }: PermissionClaims['pub']): SubjectRule | undefined =>
    allow.length + deny.length > 0 ? { allow: allow.length > 0 ? allow : undefined, deny } : undefined
  if (![pub.allow, pub.deny, sub.allow, sub.deny].flat().every(isValidEntry)) {
    throw new JwtError('a permission in the JWT is not a valid subject')
  }
  const permissions = {
    publish: ruleOf(pub),
    subscribe: ruleOf(sub),
    responses: resp && { max: resp.max || RESPONSES_DEFAULT.max, ttlMs: nsToMs(resp.ttl) || RESPONSES_DEFAULT.ttlMs },
  }
  return Object.values(permissions).some(Boolean) ? permissions : undefined
}

export function isAllowedSource(cidrs: string[], address: string): boolean {
  if (cidrs.length === 0) return true
  const family = (ip: string): 'ipv4' | 'ipv6' => (isIPv4(ip) ? 'ipv4' : 'ipv6')
  const networks = new BlockList()
  try {
    for (const [network, bits] of cidrs.map((cidr) => cidr.split('/'))) {
      networks.addSubnet(network, Number.parseInt(bits), family(network))
    }
  } catch {
    throw new JwtError('a source in the JWT is not a network such as 10.0.0.0/8')
  }
  return networks.check(address, family(address))
}

/** How much longer the user's connect times let it stay; 0 outside them. A range may cross midnight. */
export function remainingConnectTimeMs({ times, times_location }: UserRights, nowMs: number): number {
  if (times.length === 0) return Infinity
  const secondsOf = (time: string): number => time.split(':').reduce((sum, part) => sum * 60 + Number(part), 0)
  const since = (start: number, end: number): number => (end - start + DAY_SECONDS) % DAY_SECONDS
  let now: number
  try {
    const timeZone = times_location === '' || times_location === 'Local' ? undefined : times_location
    now = secondsOf(new Date(nowMs).toLocaleTimeString('en-GB', { timeZone, hourCycle: 'h23' }))
  } catch {
    throw new JwtError('the time zone in the JWT is unknown')
  }
  const left = times.map(({ start, end }) => since(secondsOf(start), secondsOf(end)) - since(secondsOf(start), now))
  return Math.max(0, left.reduce((most, seconds) => Math.max(most, seconds)) * 1000 - (nowMs % 1000))
}

function isValidEntry(entry: string): boolean {
  const words = entry.split(' ')
  return words.length <= 2 && words.every(isValidSubject)
}

function isBlank(value: unknown): boolean {
  return typeof value === 'object' && value !== null ? Object.values(value).every(isBlank) : !value
}

/** Fills in `{{name()}}` and its like. A tag with several values gives several subjects, and a missing one none. */
function expand(pattern: string, user: UserClaims, account: AccountClaims): string[] {
  let subjects = ['']
  for (const [index, part] of pattern.split(PLACEHOLDER).entries()) {
    const values = index % 2 === 0 ? [part] : placeholderValues(part.trim().toLowerCase(), user, account)
    if (subjects.length * values.length > EXPANSIONS_MAX) {
      throw new JwtError(`a permission template gives more than ${EXPANSIONS_MAX} subjects`)
    }
    // A space in a name would turn the rest of it into a queue group.
    subjects = subjects.flatMap((start) =>
      values.map((value) => start + (index % 2 ? value.replaceAll(' ', '\t') : value)),
    )
  }
  return subjects
}

function placeholderValues(call: string, user: UserClaims, account: AccountClaims): string[] {
  const [, owner, name, argument] = /^(account-)?(name|subject|tag)\((.*)\)$/.exec(call) ?? []
  const claims = owner ? account : user
  if (name === 'name') return [claims.name]
  if (name === 'subject') return [claims.sub]
  if (name !== 'tag') throw new JwtError(`the permission template {{${call}}} is unknown`)
  return claims.nats.tags.filter((tag) => tag.startsWith(`${argument}:`)).map((tag) => tag.slice(argument.length + 1))
}
