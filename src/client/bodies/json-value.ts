import { narrow, toInt64 } from '../../protocol/api/exact-json.js'
import { asBuffer } from '../../protocol/bytes.js'
import { toJson } from '../../text/escape.js'

const NESTING_MAX = 200

/**
 * A decoded value in JSON's terms: bytes in base64, a time in RFC 3339, a map with its keys as text. An integer that a
 * double would round is a number to an expression, and `toJson` still writes all its digits.
 */
export function toJsonValue(decoded: unknown): unknown {
  let hasLongInteger = false
  const keyText = (key: unknown, depth: number): string => {
    const plain = convert(key, depth)
    return typeof plain === 'object' ? toJson(narrow(plain as object)) : String(plain)
  }
  const convert = (value: unknown, depth: number): unknown => {
    if (typeof value === 'bigint') {
      const integer = toInt64(value)
      hasLongInteger ||= typeof integer === 'bigint'
      return integer
    }
    if (typeof value === 'number') return Number.isFinite(value) ? value : String(value)
    if (typeof value !== 'object' || value === null) return value ?? null
    if (value instanceof Uint8Array) return asBuffer(value).toString('base64')
    if (value instanceof Date) return value.toISOString()
    if (depth === NESTING_MAX) throw new Error(`it is nested more than ${NESTING_MAX} levels deep`)
    if (Array.isArray(value)) return value.map((item) => convert(item, depth + 1))
    const entries: [unknown, unknown][] = value instanceof Map ? [...value] : Object.entries(value)
    return Object.fromEntries(entries.map(([key, item]) => [keyText(key, depth + 1), convert(item, depth + 1)]))
  }
  const value = convert(decoded, 0)
  if (typeof value === 'bigint') return String(value)
  return hasLongInteger ? narrow(value as object) : value
}

/** A copy in which each number, text, boolean and null has gone through `map`. */
export function mapLeaves(value: unknown, map: (leaf: unknown) => unknown): unknown {
  if (typeof value !== 'object' || value === null) return map(value)
  if (Array.isArray(value)) return value.map((item) => mapLeaves(item, map))
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, mapLeaves(item, map)]))
}
