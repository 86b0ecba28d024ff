import * as v from 'valibot'

import { ApiError } from '../protocol/api/errors.js'
import { readExactJson, withDigitsOf } from '../protocol/api/exact-json.js'
import { parseTimestamp } from '../protocol/timestamp.js'

const INT64_MAX = 2 ** 63
const QUOTED_LENGTH_MAX = 100

export const text = v.string()
export const flag = v.boolean()
export const int64 = v.pipe(v.number(), v.integer(), v.minValue(-INT64_MAX), v.maxValue(INT64_MAX))
export const int32 = v.pipe(v.number(), v.integer(), v.minValue(-(2 ** 31)), v.maxValue(2 ** 31 - 1))
export const uint64 = v.pipe(v.number(), v.integer(), v.minValue(0), v.maxValue(2 * INT64_MAX))
export const time = v.pipe(
  v.string(),
  v.check((value) => parseTimestamp(value) !== undefined, 'an RFC 3339 time'),
  // As Go writes it back, so that a configuration is the same whichever client has passed it on.
  v.transform((value) => value.replace(/\.(\d{1,9})\d*/, (_, digits) => `.${digits}`.replace(/\.?0*$/, ''))),
  v.transform((value) => value.replace(/[+-]00:00$/, 'Z')),
)
/** Checked by hand, because a record schema would drop keys such as `constructor`. */
export const metadata = v.custom<Record<string, string>>(
  (value) => isObject(value) && Object.values(value).every((entry) => typeof entry === 'string'),
  'an object of strings',
)

type Fields<Entries extends v.ObjectEntries> = { [Key in keyof Entries]?: v.InferOutput<Entries[Key]> }

/**
 * An object as Go reads one: every field is optional, and a zero value is the same as an absent one, so it is left
 * out.
 */
export function fields<Entries extends v.ObjectEntries>(
  entries: Entries,
  unknown: 'refused' | 'ignored' = 'refused',
): v.GenericSchema<unknown, Fields<Entries>> {
  const optional = Object.fromEntries(Object.entries(entries).map(([key, schema]) => [key, v.nullish(schema)]))
  return v.pipe(
    v.custom<Record<string, unknown>>(isObject, 'an object'),
    unknown === 'refused' ? v.objectWithRest(optional, v.never()) : v.object(optional),
    v.transform((value) => withoutZeros(value) as Fields<Entries>),
  )
}

/** Drops what Go's `omitempty` would. */
export function withoutZeros<Value extends object>(value: Value): Partial<Value> {
  const kept = Object.entries(value).filter(([, entry]) => (Array.isArray(entry) ? entry.length > 0 : entry))
  return withDigitsOf(value, Object.fromEntries(kept) as Partial<Value>)
}

/** The body of an API request, which only its endpoint knows how to read. */
export class RequestBody {
  constructor(
    readonly text: string,
    private readonly allowsUnknownFields = false,
  ) {}

  get isEmpty(): boolean {
    return this.text === '' || /^\s*\{\s*\}\s*$/.test(this.text)
  }

  read<Output>(schema: v.GenericSchema<unknown, Output>): Output {
    return parseBody(schema, this.text, this.allowsUnknownFields)
  }

  /** For requests whose body is optional: anything that does not look like JSON counts as none. */
  readOptional<Output>(schema: v.GenericSchema<unknown, Output>): Output {
    return /^\s*[{[]/.test(this.text) ? this.read(schema) : parseBody(schema, '')
  }
}

/** Reads a request. An empty body is an empty object. Throws `invalidJson`, naming the field at fault. */
export function parseBody<Output>(
  schema: v.GenericSchema<unknown, Output>,
  body: string,
  allowsUnknownFields = false,
): Output {
  try {
    return readExactJson(body.trim() === '' ? '{}' : body, (json) => check(schema, json ?? {}, allowsUnknownFields))
  } catch (error) {
    throw error instanceof ApiError ? error : new ApiError('invalidJson', (error as Error).message)
  }
}

function check<Output>(schema: v.GenericSchema<unknown, Output>, json: unknown, allowsUnknownFields: boolean): Output {
  if (allowsUnknownFields) dropUnknownFields(schema, json)
  const result = v.safeParse(schema, json, { abortEarly: true })
  if (result.success) return result.output
  throw new ApiError('invalidJson', describeIssue(result.issues[0]))
}

/** A name with capitals stays, and is refused: nats-server might have read it as a field, so it cannot be ignored. */
function dropUnknownFields(schema: v.GenericSchema, json: unknown): void {
  for (const { type, path } of v.safeParse(schema, json).issues ?? []) {
    const step = path?.at(-1)
    if (type === 'never' && step?.type === 'object' && step.key === step.key.toLowerCase()) delete step.input[step.key]
  }
}

function describeIssue(issue: v.BaseIssue<unknown>): string {
  const field = v.getDotPath(issue) ?? 'the request'
  const received = issue.received.slice(0, QUOTED_LENGTH_MAX)
  if (issue.type === 'never') {
    return `json: unknown field ${JSON.stringify(issue.path?.at(-1)?.key).slice(0, QUOTED_LENGTH_MAX)}`
  }
  if (issue.type === 'picklist') return `can not unmarshal ${JSON.stringify(received)}`
  const expected = ['check', 'custom'].includes(issue.type) ? issue.message : (issue.expected ?? 'a whole number')
  return `${field} must be ${expected}, not ${received}`
}

function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value)
}
