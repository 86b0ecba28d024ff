/** How a double prints Go's 64-bit extremes: just outside the range that Go will read back. */
const EXACT_BY_ROUNDED = new Map([
  ['9223372036854776000', '9223372036854775807'],
  ['-9223372036854776000', '-9223372036854775808'],
  ['18446744073709552000', '18446744073709551615'],
])
const ROUNDED_EXTREME = /9223372036854776000|18446744073709552000/
const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?[\d.]+/g

/** `JSON.stringify`, except that the largest and smallest 64-bit integers come out as they went into `JSON.parse`. */
export function stringifyApiJson(value: unknown, indent?: number): string {
  const text = JSON.stringify(value, undefined, indent)
  if (!ROUNDED_EXTREME.test(text)) return text
  return text.replace(STRING_OR_NUMBER, (token) => EXACT_BY_ROUNDED.get(token) ?? token)
}
