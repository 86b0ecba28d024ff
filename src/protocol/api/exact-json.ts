import { stringifyApiJson } from './json.js'

/**
 * The API's integers have 64 bits and a double holds 53. An integer that would change on its way through a double is
 * still read as a number, and its digits ride along on the object that holds it, under this key. Spreading an object
 * copies them, so an edited configuration goes back with its untouched fields exactly as they came.
 */
const DIGITS = Symbol('exact digits')
type Holder = { [DIGITS]?: Map<string, string> }

const LONG_INTEGER = /[:[,]\s*-?\d{16}/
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

export function stringifyExactJson(value: unknown, indent?: number): string {
  const plain = stringifyApiJson(value, indent)
  if (!LONG_INTEGER.test(plain)) return plain
  function markDigits(this: Holder, key: string, field: unknown): unknown {
    if (typeof field !== 'number' || Math.abs(field) <= Number.MAX_SAFE_INTEGER) return field
    const digits = this[DIGITS]?.get(key)
    const text = Number(digits) === field ? String(digits) : stringifyApiJson(field)
    return /^-?\d+$/.test(text) ? MARK + text : field
  }
  return JSON.stringify(value, markDigits, indent).replace(MARKED, '$1')
}

/** Gives `copy` the exact digits of the fields that it shares with `original`, which `parseExactJson` made. */
export function withDigitsOf<Copy extends object>(original: unknown, copy: Copy): Copy {
  const digits = (original as Holder | undefined)?.[DIGITS]
  return digits ? { ...copy, [DIGITS]: digits } : copy
}
