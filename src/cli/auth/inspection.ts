import { fromSeed } from '@nats-io/nkeys'

import {
  readAccountClaims,
  readActivationClaims,
  readOperatorClaims,
  readUserClaims,
} from '../../broker/auth/claims.js'
import { decodeJwt, JWT_BYTES_MAX, JwtError, jwtIn, timeProblem } from '../../broker/auth/jwt.js'
import { isPublicKey } from '../../broker/auth/nkeys.js'
import { messageOf } from '../../failure.js'
import { invalidFile } from '../../files/text.js'
import { parseExactJson } from '../../protocol/api/exact-json.js'
import { type Cell, cell } from '../../text/cells.js'
import { type InfoSection, renderInfo } from '../ui/info.js'
import type { Output } from '../ui/output.js'

export { JWT_BYTES_MAX }

const READERS = new Map<string, (token: string) => unknown>([
  ['operator', readOperatorClaims],
  ['account', readAccountClaims],
  ['user', readUserClaims],
  ['activation', readActivationClaims],
])
const DATE_MAX_MS = 8.64e15

/** What a JWT says, without the JWT itself or a seed: either can be a secret. */
export interface Inspection {
  type: string
  name: string
  subject: string
  issuer: string
  issued: string | null
  not_before: string | null
  expires: string | null
  valid: boolean
  problems: string[]
  claims: Record<string, unknown>
}

export function isAccountKey(text: string): boolean {
  return isPublicKey(text, 'account')
}

/** `text` is a JWT, or a file's content with one in it. */
export function inspect(text: string, source: string, nowMs: number): Inspection {
  const token = jwtIn(text)
  let decoded
  try {
    decoded = decodeJwt(token)
  } catch (error) {
    throw error instanceof JwtError ? invalidFile(source, error.message) : error
  }
  const { payload, type, isSigned } = decoded
  const problems: string[] = []
  try {
    if (isSigned) READERS.get(type)?.(token)
    else problems.push("the signature is not the issuer's")
  } catch (error) {
    problems.push(messageOf(error))
  }
  const timing = timeProblem(payload, nowMs)
  if (timing) problems.push(`it ${timing}`)
  const seed = /\b(S[A-Z2-7]{57})\b/.exec(text)?.[1]
  if (seed && publicKeyOf(seed) !== payload.sub) problems.push("the seed beside it is not the subject's")

  const timeOf = (seconds: number): string | null =>
    seconds > 0 ? new Date(Math.min(seconds * 1000, DATE_MAX_MS)).toISOString() : null
  const { type: _type, version, ...claims } = payload.nats
  return {
    type,
    name: payload.name,
    subject: payload.sub,
    issuer: payload.iss,
    issued: timeOf(payload.iat),
    not_before: timeOf(payload.nbf),
    expires: timeOf(payload.exp),
    valid: problems.length === 0,
    problems,
    claims,
  }
}

/** The payload as it was signed. `inspect` must have accepted the text. */
export function rawClaims(text: string): unknown {
  return parseExactJson(Buffer.from(jwtIn(text).split('.')[1], 'base64url').toString())
}

export function renderInspection(out: Output, inspection: Inspection): string {
  const { type, name, subject, issuer, issued, not_before, expires, problems, claims } = inspection
  const identity: InfoSection['rows'] = [
    ['Name', name],
    ['Public Key', subject],
    ['Issuer', issuer],
    ['Issued', issued ? cell.time(issued) : undefined],
    ['Not Before', not_before ? cell.time(not_before) : undefined],
    ['Expires', cell.time(expires ?? undefined)],
    [
      'Status',
      problems.length > 0
        ? problems.map((problem) => cell.toned(problem, 'bad'))
        : cell.toned('signed by its issuer, and in date', 'good'),
    ],
  ]
  return renderInfo(out, [{ rows: identity }, { title: 'Claims', rows: rowsOf(claims, '') }], `JWT of type ${type}`)
}

/** A row for each value, under its path in the claims. */
function rowsOf(value: unknown, path: string): InfoSection['rows'] {
  const plain = (item: unknown): Cell => (item === -1 ? 'unlimited' : String(item))
  const isNested = (item: unknown): item is object => typeof item === 'object' && item !== null
  if (!isNested(value)) return value === undefined || value === '' ? [] : [[path, plain(value)]]
  if (Array.isArray(value) && !value.some(isNested)) return value.length > 0 ? [[path, value.map(plain)]] : []
  return Object.entries(value).flatMap(([key, item]) => rowsOf(item, path ? `${path}.${key}` : key))
}

function publicKeyOf(seed: string): string | undefined {
  try {
    return fromSeed(Buffer.from(seed)).getPublicKey()
  } catch {
    return undefined
  }
}
