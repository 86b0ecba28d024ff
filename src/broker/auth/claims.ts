import * as v from 'valibot'

import { isValidSubject } from '../../protocol/subject.js'
import { type Envelope, JwtError, parseClaim, verifyJwt } from './jwt.js'
import { isPublicKey, type KeyRole } from './nkeys.js'

const key = (role: KeyRole) =>
  v.pipe(
    v.string(),
    v.check((text) => isPublicKey(text, role)),
  )
const list = <Item extends v.GenericSchema>(item: Item) => v.optional(v.array(item), [])
const subject = v.pipe(v.string(), v.check(isValidSubject))
const text = v.optional(v.string(), '')
const flag = v.optional(v.boolean(), false)
/** Go leaves out a zero, so a missing limit allows nothing; -1 is no limit. */
const limit = v.optional(v.number(), 0)
const noLimit = v.optional(v.number(), -1)
const revocations = v.optional(v.record(v.string(), v.number()), {})
const kind = v.picklist(['stream', 'service'])

const rule = v.optional(v.object({ allow: list(v.string()), deny: list(v.string()) }), {})
const permissionFields = { pub: rule, sub: rule, resp: v.optional(v.object({ max: limit, ttl: limit })) }
const timeOfDay = v.pipe(v.string(), v.regex(/^\d\d?:\d\d:\d\d$/))

const userRights = (absentLimit: typeof limit | typeof noLimit) => ({
  ...permissionFields,
  subs: absentLimit,
  data: absentLimit,
  payload: absentLimit,
  src: v.pipe(
    v.optional(v.union([v.string(), v.array(v.string())]), []),
    v.transform((cidrs) => (typeof cidrs === 'string' ? cidrs.split(/[,\s]+/).filter(Boolean) : cidrs)),
  ),
  times: list(v.object({ start: timeOfDay, end: timeOfDay })),
  times_location: text,
  bearer_token: flag,
  proxy_required: flag,
  allowed_connection_types: list(v.string()),
})

const userFields = { issuer_account: v.optional(key('account')), tags: list(v.string()) }
const User = v.object({ ...userRights(limit), ...userFields })
const UserOfVersion1 = v.object({ ...userRights(noLimit), ...userFields })
const Template = v.object(userRights(noLimit))

const jetStreamLimits = {
  mem_storage: limit,
  disk_storage: limit,
  streams: limit,
  consumer: limit,
  max_ack_pending: limit,
  mem_max_stream_bytes: limit,
  disk_max_stream_bytes: limit,
  max_bytes_required: flag,
}

const Export = v.object({
  subject,
  type: kind,
  token_req: flag,
  revocations,
  response_type: v.optional(v.picklist(['', 'Singleton', 'Stream', 'Chunked']), ''),
  response_threshold: limit,
  service_latency: v.optional(v.object({ sampling: v.union([v.number(), v.string()]), results: subject })),
  account_token_position: limit,
})

const Import = v.object({
  subject,
  type: kind,
  account: key('account'),
  token: text,
  to: text,
  local_subject: text,
  share: flag,
})

const Account = v.object({
  imports: list(Import),
  exports: list(Export),
  limits: v.optional(
    v.object({
      subs: limit,
      payload: limit,
      conn: limit,
      imports: limit,
      exports: limit,
      wildcards: flag,
      disallow_bearer: flag,
      ...jetStreamLimits,
      tiered_limits: v.optional(v.record(v.string(), v.object(jetStreamLimits)), {}),
    }),
    {},
  ),
  signing_keys: list(
    v.union([
      key('account'),
      v.object({ kind: v.literal('user_scope'), key: key('account'), role: text, template: v.optional(Template, {}) }),
    ]),
  ),
  revocations,
  default_permissions: v.optional(v.object(permissionFields), {}),
  mappings: v.optional(v.record(subject, v.array(v.object({ subject: v.string(), weight: limit, cluster: text }))), {}),
  trace: v.optional(v.object({ dest: text, sampling: limit })),
  authorization: v.optional(
    v.object({ auth_users: list(v.string()), allowed_accounts: list(v.string()), xkey: v.optional(key('curve')) }),
    {},
  ),
  tags: list(v.string()),
})

const Operator = v.object({
  signing_keys: list(key('operator')),
  account_server_url: text,
  system_account: text,
  assert_server_version: text,
  strict_signing_key_usage: flag,
})

const Activation = v.object({ subject, kind, issuer_account: v.optional(key('account')) })

const CalloutAnswer = v.object({ jwt: text, error: text, issuer_account: v.optional(key('account')) })

/** The standard fields, and what `nats` holds for one type of JWT. */
export type Claims<Body> = Pick<Envelope, 'jti' | 'iss' | 'sub' | 'aud' | 'name' | 'iat' | 'exp' | 'nbf'> & {
  token: string
  nats: Body
}

export type OperatorClaims = Claims<v.InferOutput<typeof Operator>>
export type AccountClaims = Claims<v.InferOutput<typeof Account>>
export type UserClaims = Claims<v.InferOutput<typeof User>>
export type ActivationClaims = Claims<v.InferOutput<typeof Activation>>
export type CalloutAnswerClaims = Claims<v.InferOutput<typeof CalloutAnswer>>
export type UserRights = v.InferOutput<typeof Template>
export type PermissionClaims = Pick<UserRights, 'pub' | 'sub' | 'resp'>

export function readOperatorClaims(token: string): OperatorClaims {
  return read(token, 'operator', 'operator', ['operator'], (body) => parseClaim(Operator, body))
}

export function readAccountClaims(token: string): AccountClaims {
  return read(token, 'account', 'account', ['operator', 'account'], (body) => parseClaim(Account, body))
}

/** An account that no JWT describes: no limits, nothing shared, and only its own key signs for it. */
export function blankAccountClaims(key: string, operator: string): AccountClaims {
  const nats = parseClaim(Account, { limits: { subs: -1, payload: -1, conn: -1 } })
  return { token: '', jti: '', iss: operator, sub: key, aud: '', name: '', iat: 0, exp: 0, nbf: 0, nats }
}

export function readUserClaims(token: string): UserClaims {
  return read(token, 'user', 'user', ['account'], (body, version) =>
    parseClaim(version === 1 ? UserOfVersion1 : User, body),
  )
}

export function readActivationClaims(token: string): ActivationClaims {
  return read(token, 'activation', 'account', ['account', 'operator'], (body, version) =>
    parseClaim(Activation, version === 1 ? { ...body, kind: body.type } : body),
  )
}

export function readCalloutAnswer(token: string): CalloutAnswerClaims {
  return read(token, 'authorization_response', 'user', ['account'], (body) => parseClaim(CalloutAnswer, body))
}

export function accountKeyOf({ iss, nats }: UserClaims): string {
  return nats.issuer_account ?? iss
}

export function signingKeysOf({ nats }: AccountClaims): string[] {
  return nats.signing_keys.map((signer) => (typeof signer === 'string' ? signer : signer.key))
}

/** Whether a list of revocations covers claims for `sub` issued at `iat`. Claims issued later hold again. */
export function isRevoked(revoked: Record<string, number>, { sub, iat }: Pick<Envelope, 'sub' | 'iat'>): boolean {
  return [sub, '*'].some((name) => Object.hasOwn(revoked, name) && revoked[name] >= iat)
}

function read<Body>(
  token: string,
  expectedType: string,
  subjectRole: KeyRole,
  issuerRoles: KeyRole[],
  readBody: (body: Record<string, unknown>, version: number) => Body,
): Claims<Body> {
  const { payload, type, version } = verifyJwt(token)
  const { jti, iss, sub, aud, name, iat, exp, nbf, issuer_account, tags } = payload
  if (type !== expectedType) throw new JwtError(`the JWT is not of type ${expectedType}`)
  if (!isPublicKey(sub, subjectRole)) throw new JwtError(`the JWT's subject is no ${subjectRole} key`)
  if (!issuerRoles.some((role) => isPublicKey(iss, role))) {
    throw new JwtError(`the JWT's issuer is no ${issuerRoles[0]} key`)
  }
  const body = version === 1 ? { ...payload.nats, issuer_account, tags } : payload.nats
  return { token, jti, iss, sub, aud, name, iat, exp, nbf, nats: readBody(body, version) }
}
