// A counter as its last message holds it. Integers are decimal text, since they can be of any size.
//
//     Nats-Counter-Sources: {"EU":{"eu.hits":"7"}}      if it has sources: each one's total at its last copy
//     {"val":"12"}
import * as v from 'valibot'

import type { Body } from '../body.js'
import { readDirectives } from '../directives.js'

const INTEGER = /^[+-]?\d+$/
const USUAL_PAYLOAD = /^\{"val":"(-?\d+)"\}$/
/** Two integers of this length add up exactly as doubles. */
const EXACT_LENGTH_MAX = 15

/** By origin, then by the subject there. */
export type Shares = Map<string, Map<string, string>>

export interface Tally {
  total: string
  shares: Shares | undefined
}

const integer = v.pipe(v.string(), v.regex(INTEGER))
const payloadSchema = v.object({ val: integer })
const sharesSchema = mapOf(mapOf(integer))

export function isInteger(text: string): boolean {
  return INTEGER.test(text)
}

export function add(one: string, other: string): string {
  const areSmall = one.length <= EXACT_LENGTH_MAX && other.length <= EXACT_LENGTH_MAX
  return String(areSmall ? Number(one) + Number(other) : BigInt(one) + BigInt(other))
}

/** Zero without a message, and undefined if the message is not a counter's. */
export function readTally(message: Body | undefined): Tally | undefined {
  if (message === undefined) return { total: '0', shares: undefined }
  const { bytes, start, headerSize, end } = message
  const payload = bytes.toString('latin1', start + headerSize, end)
  const total = USUAL_PAYLOAD.exec(payload)?.[1] ?? readJson(payloadSchema, payload)?.val
  const { counterSources } = readDirectives(bytes, start, headerSize)
  const shares = counterSources === undefined ? undefined : readJson(sharesSchema, counterSources)
  return total === undefined || (counterSources !== undefined && shares === undefined) ? undefined : { total, shares }
}

/** A message's headers, with a total for its payload. */
export function withTotal({ bytes: source, start, headerSize }: Body, total: string): Body {
  const payload = `{"val":"${total}"}`
  const bytes = Buffer.allocUnsafe(headerSize + payload.length)
  source.copy(bytes, 0, start, start + headerSize)
  bytes.write(payload, headerSize, 'latin1')
  return { bytes, start: 0, headerSize, end: bytes.length }
}

/** With keys in order, as nats-server writes them. */
export function writeShares(shares: Shares): string {
  return writeMap(shares, (bySubject) => writeMap(bySubject, (total) => `"${total}"`))
}

function writeMap<Value>(map: Map<string, Value>, write: (value: Value) => string): string {
  const entries = [...map].sort(([one], [other]) => (one < other ? -1 : 1))
  return `{${entries.map(([key, value]) => `${JSON.stringify(key)}:${write(value)}`).join(',')}}`
}

/** An object as a Map, since `__proto__` is a valid name for a stream or a subject. */
function mapOf<Value>(value: v.GenericSchema<unknown, Value>): v.GenericSchema<unknown, Map<string, Value>> {
  return v.pipe(
    v.custom<object>((input) => typeof input === 'object' && input !== null),
    v.transform((input) => new Map<string, unknown>(Object.entries(input))),
    v.map(v.string(), value),
  )
}

function readJson<Output>(schema: v.GenericSchema<unknown, Output>, text: string): Output | undefined {
  try {
    return v.parse(schema, JSON.parse(text))
  } catch {
    return undefined
  }
}
