import * as v from 'valibot'

import { verifySignature } from './nkeys.js'

export const JWT_BYTES_MAX = 1024 * 1024
const JSON_DEPTH_MAX = 32

/** A JWT that cannot be trusted or used. The message never quotes the JWT, which may be a bearer's secret. */
export class JwtError extends Error {
  override readonly name = 'JwtError'
}

const Header = v.object({
  typ: v.pipe(v.string(), v.toUpperCase(), v.literal('JWT')),
  alg: v.pipe(v.string(), v.toLowerCase(), v.picklist(['ed25519', 'ed25519-nkey'])),
})

const Envelope = v.looseObject({
  jti: v.optional(v.string(), ''),
  iss: v.string(),
  sub: v.string(),
  aud: v.optional(v.string(), ''),
  name: v.optional(v.string(), ''),
  iat: v.optional(v.number(), 0),
  exp: v.optional(v.number(), 0),
  nbf: v.optional(v.number(), 0),
  /** Version 1 kept the type here; version 2 keeps it inside `nats`. */
  type: v.optional(v.string()),
  nats: v.optional(v.looseObject({ type: v.optional(v.string()), version: v.optional(v.number()) }), {}),
})

export type Envelope = v.InferOutput<typeof Envelope>

export interface DecodedJwt {
  payload: Envelope
  type: string
  version: number
  /** Whether the issuer that it names signed it. Whether to trust that issuer is another question. */
  isSigned: boolean
}

export function decodeJwt(token: string): DecodedJwt {
  if (token.length > JWT_BYTES_MAX) throw new JwtError('the JWT is larger than 1 MiB')
  if (!/^[\w-]+\.[\w-]+\.[\w-]+$/.test(token)) throw new JwtError('it is not a JWT: three base64 parts joined by dots')
  const [header, body, signature] = token.split('.')
  parseClaim(Header, decodePart(header))
  const payload = parseClaim(Envelope, decodePart(body))
  const version = payload.type ? 1 : (payload.nats.version ?? 2)
  if (version > 2) throw new JwtError(`the JWT is of version ${version}; versions 1 and 2 are known`)
  const isSigned = verifySignature(payload.iss, version === 1 ? body : `${header}.${body}`, signature)
  return { payload, type: payload.type || payload.nats.type || 'generic', version, isSigned }
}

/** The JWT in a file, which holds it bare or between the dashed lines of a credentials file. */
export function jwtIn(text: string): string {
  return /^[ \t]*(eyJ\S+)/m.exec(text)?.[1] ?? text.trim()
}

export function verifyJwt(token: string): DecodedJwt {
  const decoded = decodeJwt(token)
  if (!decoded.isSigned) throw new JwtError("the JWT's signature is not its issuer's")
  return decoded
}

/** Why claims do not hold at this time, if they do not. */
export function timeProblem({ exp, nbf }: Pick<Envelope, 'exp' | 'nbf'>, nowMs: number): string | undefined {
  if (expiryMs({ exp }) <= nowMs) return 'has expired'
  return nbf * 1000 > nowMs ? 'is not valid yet' : undefined
}

/** The wall time from which claims no longer hold. */
export function expiryMs({ exp }: Pick<Envelope, 'exp'>): number {
  return exp > 0 ? exp * 1000 : Infinity
}

export function parseClaim<Schema extends v.GenericSchema>(schema: Schema, input: unknown): v.InferOutput<Schema> {
  const result = v.safeParse(schema, input, { abortEarly: true })
  if (result.success) return result.output
  throw new JwtError(`the JWT has no valid ${(v.getDotPath(result.issues[0]) ?? 'content').slice(0, 200)}`)
}

function decodePart(part: string): unknown {
  const json = Buffer.from(part, 'base64url').toString()
  if (isNestedTooDeep(json)) throw new JwtError(`the JWT is nested more than ${JSON_DEPTH_MAX} deep`)
  try {
    // Go writes null for an empty list or map.
    return JSON.parse(json, (_key, value: unknown) => value ?? undefined)
  } catch {
    throw new JwtError('the JWT does not hold JSON')
  }
}

function isNestedTooDeep(json: string): boolean {
  let depth = 0
  let isInString = false
  for (let index = 0; index < json.length && depth <= JSON_DEPTH_MAX; index++) {
    const character = json[index]
    if (character === '"') isInString = !isInString
    else if (isInString) index += character === '\\' ? 1 : 0
    else if (character === '{' || character === '[') depth++
    else if (character === '}' || character === ']') depth--
  }
  return depth > JSON_DEPTH_MAX
}
