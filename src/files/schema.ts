import * as v from 'valibot'

import { messageOf } from '../failure.js'
import { msToNs, parseDuration } from '../timers/duration.js'
import { didYouMean } from './nearest.js'
import { parseCount, parseSize } from './quantities.js'
import { invalidFile } from './text.js'

type Issue = v.BaseIssue<unknown>
type Quantity = v.GenericSchema<number | string, number>

interface SchemaShape {
  entries?: Record<string, SchemaShape>
  options?: unknown[]
  wrapped?: SchemaShape
  item?: SchemaShape
  value?: SchemaShape
}

/** A number, or text that `parse` reads as one. */
function quantity(parse: (text: string) => number, fromNumber = (value: number): number => value): Quantity {
  return v.pipe(
    v.union([v.number(), v.string()]),
    v.rawTransform(({ dataset: { value }, addIssue, NEVER }) => {
      try {
        return typeof value === 'number' ? fromNumber(value) : parse(value)
      } catch (error) {
        addIssue({ message: messageOf(error) })
        return NEVER
      }
    }),
  )
}

/** `"30s"`, or a number of nanoseconds as the JetStream API writes it. */
export const durationNsSchema: Quantity = quantity((text) => msToNs(parseDuration(text)))
/** `"30s"` as milliseconds. A bare number other than 0 is refused, since its unit is anybody's guess. */
export const durationMsSchema: Quantity = quantity(parseDuration, (value) => parseDuration(String(value)))
export const sizeSchema: Quantity = quantity(parseSize)
export const countSchema: Quantity = quantity(parseCount, (value) => parseCount(String(value)))

/** Checks a file's value against a schema. With `v.strictObject`, an unknown key is named along with the nearest valid one. */
export function checkDocument<Schema extends v.GenericSchema>(
  schema: Schema,
  value: unknown,
  name: string,
): v.InferOutput<Schema> {
  const result = v.safeParse(schema, value)
  if (result.success) return result.output
  // A mistyped key is also a missing one, and the typo is the more useful half.
  const issue = result.issues.find(isUnknownKey) ?? result.issues[0]
  const keys = (issue.path ?? []).map(({ key }) => key as string | number)
  const place = keys.map((key, index) => (typeof key === 'number' ? `[${key}]` : index ? `.${key}` : key)).join('')

  if (isUnknownKey(issue)) {
    const valid = keysAt(schema as SchemaShape, keys.slice(0, -1))
    const nextStep = didYouMean(String(keys.at(-1)), valid) ?? `The keys here are: ${valid.join(', ')}`
    throw invalidFile(name, `the key ${place} is unknown`, nextStep)
  }
  if (issue.input === undefined && place) throw invalidFile(name, `the key ${place} is missing`)
  const problem = issue.message.replace(/^Invalid \w+: Expected/, 'expected').replace(' but received ', ', not ')
  throw invalidFile(name, place ? `${place}: ${problem}` : problem)
}

function isUnknownKey(issue: Issue): boolean {
  return issue.type === 'strict_object' && issue.expected === 'never'
}

function keysAt(schema: SchemaShape | undefined, path: (string | number)[]): string[] {
  if (typeof schema !== 'object' || schema === null) return []
  if (schema.wrapped) return keysAt(schema.wrapped, path)
  if (schema.options) return [...new Set(schema.options.flatMap((option) => keysAt(option as SchemaShape, path)))]
  if (path.length === 0) return Object.keys(schema.entries ?? {})
  return keysAt(schema.entries?.[path[0]] ?? schema.item ?? schema.value, path.slice(1))
}
