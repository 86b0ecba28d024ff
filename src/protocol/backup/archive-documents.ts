import * as v from 'valibot'

import { readExactJson } from '../api/exact-json.js'
import type { ArchivedConsumer, ArchivedState } from './archive.js'
import { DamagedBackup } from './damaged-backup.js'

const count = v.pipe(v.number(), v.safeInteger(), v.minValue(0))
const countOrZero = v.nullish(count, 0)
const seqKey = v.pipe(v.string(), v.regex(/^[1-9]\d{0,15}$/))
const position = v.object({ consumer_seq: countOrZero, stream_seq: countOrZero })
/** Nanoseconds since 1970 are too many for a double to keep exactly, and need not be. */
const roughTime = v.pipe(v.unknown(), v.transform(Number), v.finite())

const stateSchema = v.pipe(
  v.looseObject({
    messages: countOrZero,
    bytes: countOrZero,
    first_seq: countOrZero,
    last_seq: countOrZero,
    last_ts: v.optional(v.string()),
    consumer_count: countOrZero,
  }),
  v.check(({ first_seq: first, last_seq: last }) => first <= last + 1, 'its first sequence lies beyond its last'),
)

const consumerSchema = v.looseObject({
  config: v.record(v.string(), v.unknown()),
  state: v.object({
    delivered: position,
    ack_floor: position,
    pending: v.optional(v.record(seqKey, v.object({ Sequence: countOrZero, Timestamp: roughTime }))),
    redelivered: v.optional(v.record(seqKey, count)),
  }),
})

export function parseState(name: string, body: Buffer): ArchivedState {
  return parse(stateSchema, name, body)
}

export function parseConsumer(name: string, body: Buffer): ArchivedConsumer {
  return parse(consumerSchema, name, body)
}

function parse<Schema extends v.GenericSchema>(schema: Schema, name: string, body: Buffer): v.InferOutput<Schema> {
  try {
    return readExactJson(body.toString(), (json) => check(schema, name, json))
  } catch (error) {
    throw error instanceof DamagedBackup ? error : new DamagedBackup(`${name} is not JSON`)
  }
}

function check<Schema extends v.GenericSchema>(schema: Schema, name: string, json: unknown): v.InferOutput<Schema> {
  const { success, output, issues } = v.safeParse(schema, json, { abortEarly: true })
  if (success) return output
  const [issue] = issues
  const path = v.getDotPath(issue)
  throw new DamagedBackup(
    path ? `${name} has no valid ${path.slice(0, 100)}` : `${name} is not valid: ${issue.message.slice(0, 100)}`,
  )
}
