import { UsageError } from '../failure.js'
import { type Int64, toInt64 } from '../protocol/api/exact-json.js'

const SIZE_PREFIXES = 'kmgtp'
const QUOTED_LENGTH_MAX = 100

function refuse(text: string, kind: string, reason: string): never {
  throw new UsageError(`${JSON.stringify(text.slice(0, QUOTED_LENGTH_MAX))} is not ${kind}: ${reason}`)
}

/** Reads `512`, `64k`, `1.5GB` or `1 MiB` as bytes. As in natscli, units are powers of 1024 and -1 means no limit. */
export function parseSize(text: string): number {
  const trimmed = text.trim().toLowerCase()
  if (trimmed === '-1' || trimmed === 'unlimited') return -1
  if (trimmed.includes(',')) refuse(text, 'a size', 'a comma is ambiguous; write 1.5MB or 1500KB')
  const match = /^(\d+(?:\.\d+)?|\.\d+)\s*(?:([kmgtp])i?b?|b|bytes?)?$/.exec(trimmed)
  if (!match) refuse(text, 'a size', 'write bytes, or a number and one of KB, MB, GB and TB')
  const [, amount, prefix] = match
  const bytes = Number(amount) * 1024 ** (prefix ? SIZE_PREFIXES.indexOf(prefix) + 1 : 0)
  if (!prefix && !Number.isInteger(bytes)) refuse(text, 'a size', 'bytes are whole; add a unit such as KB')
  if (bytes > Number.MAX_SAFE_INTEGER) refuse(text, 'a size', 'it is too large')
  return Math.round(bytes)
}

/** Reads a whole number written as `1000`, `1_000`, `1e3`, `0x3e8` or `1k`. */
export function parseCount(text: string): number {
  const trimmed = text.trim().replace(/(?<=\d)_(?=\d)/g, '')
  if (trimmed.includes(',')) refuse(text, 'a whole number', 'a comma is ambiguous; write 1000 or 1_000')
  if (/^0\d/.test(trimmed) && Number(trimmed) > 7) {
    refuse(text, 'a whole number', 'a leading zero may mean octal; leave it out')
  }
  const match = /^([+-]?\d+(?:\.\d+)?(?:[eE]\+?\d+)?|0x[\da-fA-F]+|0o[0-7]+|0b[01]+)\s*([kKmM]?)$/.exec(trimmed)
  if (!match) refuse(text, 'a whole number', 'write digits, such as 1000, 1e3 or 1k')
  const [, amount, suffix] = match
  const scale = suffix === '' ? 1 : suffix.toLowerCase() === 'k' ? 1e3 : 1e6
  const count = scale === 1 ? Number(amount) : Number((Number(amount) * scale).toPrecision(15))
  if (Math.abs(count) > Number.MAX_SAFE_INTEGER) refuse(text, 'a whole number', 'it is too large')
  if (!Number.isInteger(count)) refuse(text, 'a whole number', 'it has a fraction')
  return count
}

const INT64_MAX = 2n ** 63n - 1n
/** Sequences are unsigned. */
export const UINT64_MAX = 2n ** 64n - 1n

/** What `parse` reads, and also plain digits beyond what a double holds. */
export function parseInt64(text: string, parse = parseCount, max = INT64_MAX): Int64 {
  const digits = text.trim().replace(/(?<=\d)_(?=\d)/g, '')
  if (!/^[1-9]\d{15,99}$/.test(digits)) return parse(text)
  if (BigInt(digits) > max) refuse(text, 'a whole number', `it is too large; the largest is ${max}`)
  return toInt64(BigInt(digits))
}
