import { isDeepStrictEqual } from 'node:util'

import { stringifyApiJson } from './json.js'

/**
 * The API's integers have 64 bits and a double holds 53. An integer that would change on its way through a double is
 * still read as a number, and its digits ride along on the object that holds it, under this key. Spreading an object
 * copies them, so an edited configuration goes back with its untouched fields exactly as they came.
 */
const DIGITS = Symbol('exact digits')
type Holder = { [DIGITS]?: Map<string, string> }

/** From 9e15 up, which spares times in microseconds. */
const LONG_INTEGER = /[:[,]\s*-?(?:9\d{15}|\d{17})/
const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g
/** Stands in front of digits while they travel as a string. No stored text can know it. */
const MARK = `integer${Math.random().toString(36).slice(2)}:`
const MARKED = new RegExp(`"${MARK}(-?\\d+)"`, 'g')

/** Digits that a double printed, such as 9223372036854776000, were never exact and are not kept. */
const needsDigits = (token: string): boolean => /^-?\d{16,20}$/.test(token) && String(Number(token)) !== token

export function parseExactJson(text: string): unknown {
  const rounded: unknown = JSON.parse(text)
  if (!LONG_INTEGER.test(text)) return rounded
  const marked = text.replace(STRING_OR_NUMBER, (token) => (needsDigits(token) ? `"${MARK}${token}"` : token))
  if (marked.length === text.length) return rounded
  return JSON.parse(marked, function (this: Holder, key, value: unknown) {
    if (typeof value !== 'string' || !value.startsWith(MARK)) return value
    const digits = value.slice(MARK.length)
    ;(this[DIGITS] ??= new Map()).set(key, digits)
    return Number(digits)
  })
}

/** Parses JSON and passes it through `check`, such as a schema, whose copy would otherwise lose the digits. */
export function readExactJson<Output>(text: string, check: (json: unknown) => Output): Output {
  const json = parseExactJson(text)
  const output = check(json)
  if (LONG_INTEGER.test(text)) passDigits(json, output)
  return output
}

function passDigits(from: unknown, to: unknown): void {
  if (from === to || typeof from !== 'object' || typeof to !== 'object' || from === null || to === null) return
  if (DIGITS in from) (to as Holder)[DIGITS] = (from as Holder)[DIGITS]
  for (const [key, field] of Object.entries(to)) passDigits((from as Record<string, unknown>)[key], field)
}

/** A client that reads numbers as doubles sends them back rounded, and has changed nothing. */
export function isEqualWhenRounded(one: unknown, other: unknown): boolean {
  const rounded = (value: unknown): unknown => JSON.parse(JSON.stringify(value ?? null))
  return isDeepStrictEqual(rounded(one), rounded(other))
}

export function stringifyExactJson(value: unknown, indent?: number): string {
  const plain = stringifyApiJson(value, indent)
  if (!LONG_INTEGER.test(plain)) return plain
  function markDigits(this: Holder, key: string, field: unknown): unknown {
    if (typeof field !== 'number' || Math.abs(field) <= Number.MAX_SAFE_INTEGER) return field
    const text = digitsOf(this, key, field)
    return /^-?\d+$/.test(text) ? MARK + text : field
  }
  return JSON.stringify(value, markDigits, indent).replace(MARKED, '$1')
}

function digitsOf(holder: Holder, key: string, field: number): string {
  const digits = holder[DIGITS]?.get(key)
  return Number(digits) === field ? String(digits) : stringifyApiJson(field)
}

/** An integer as it was typed or sent: a bigint only where a double cannot hold it. */
export type Int64 = number | bigint

export function toInt64(value: bigint): Int64 {
  return Number.isSafeInteger(Number(value)) ? Number(value) : value
}

/** A field with all its digits. */
export function exactField<Fields extends object, Key extends keyof Fields & string>(
  holder: Fields,
  key: Key,
): Fields[Key] | bigint {
  const field = holder[key]
  if (typeof field !== 'number' || Math.abs(field) <= Number.MAX_SAFE_INTEGER) return field
  const text = digitsOf(holder, key, field)
  return /^-?\d+$/.test(text) ? BigInt(text) : field
}

/** Fields whose integers may be bigints. */
export type Widened<Fields> = { [Key in keyof Fields]: number extends Fields[Key] ? Fields[Key] | bigint : Fields[Key] }

function mapFields(holder: object, map: (field: unknown, key: string) => unknown): object {
  if (Array.isArray(holder)) return holder.map((field, index) => map(field, String(index)))
  return Object.fromEntries(Object.entries(holder).map(([key, field]) => [key, map(field, key)]))
}

/** A deep copy with bigints in place of the digits that ride along, to check, compare or show. */
export function widen<Value>(value: Value): Widened<Value> {
  if (typeof value !== 'object' || value === null) return value as Widened<Value>
  return mapFields(value, (_, key) => widen(exactField(value as Record<string, unknown>, key))) as Widened<Value>
}

/** The reverse of `widen`: a deep copy that holds numbers, and is written with the digits of its bigints. */
export function narrow<Value>(value: Widened<Value>): Value {
  if (typeof value !== 'object' || value === null) return value as Value
  const digits = new Map((value as Holder)[DIGITS])
  const copy: Holder = mapFields(value, (field, key) => {
    if (typeof field !== 'bigint') return narrow(field as object)
    digits.set(key, String(field))
    return Number(field)
  })
  if (digits.size > 0) copy[DIGITS] = digits
  return copy as Value
}

/** Gives `copy` the exact digits of the fields that it shares with `original`, which `parseExactJson` made. */
export function withDigitsOf<Copy extends object>(original: unknown, copy: Copy): Copy {
  const digits = (original as Holder | undefined)?.[DIGITS]
  return digits ? { ...copy, [DIGITS]: digits } : copy
}
