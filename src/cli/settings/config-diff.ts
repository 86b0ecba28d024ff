import { stringifyExactJson } from '../../protocol/api/exact-json.js'
import { formatDuration, nsToMs, parseDuration } from '../../timers/duration.js'
import { escapeLine } from '../../text/escape.js'
import type { Output } from '../ui/output.js'

const DURATION_KEY =
  /(^|\.)(max_age|duplicate_window|\w+_ttl|ack_wait|backoff|max_expires|idle_heartbeat|inactive_threshold|priority_timeout)$/

export interface Change {
  /** Such as `max_age` or `republish.dest`. */
  key: string
  /** Null where it is not set. */
  from: unknown
  to: unknown
}

/** The API leaves out what is zero, false or empty, so all of these mean the same. */
const isUnset = (value: unknown): boolean => !value || (Array.isArray(value) && value.length === 0)

function flatten(settings: object, prefix = ''): [string, unknown][] {
  return Object.entries(settings).flatMap(([name, value]): [string, unknown][] => {
    if (isUnset(value) || (prefix === 'metadata.' && name.startsWith('_nats.'))) return []
    return typeof value === 'object' && !Array.isArray(value)
      ? flatten(value, `${prefix}${name}.`)
      : [[prefix + name, value]]
  })
}

export function diffConfigs(before: object, after: object): Change[] {
  const [old, next] = [new Map(flatten(before)), new Map(flatten(after))]
  return [...new Set([...old.keys(), ...next.keys()])]
    .map((key) => ({ key, from: old.get(key) ?? null, to: next.get(key) ?? null }))
    .filter(({ from, to }) => JSON.stringify(from) !== JSON.stringify(to))
}

/** A duration as text where that loses nothing. */
export function readable(key: string, value: unknown): unknown {
  if (Array.isArray(value)) return value.map((item) => readable(key, item))
  if (typeof value !== 'number' || value <= 0 || value > 9e18 || !DURATION_KEY.test(key)) return value
  const text = formatDuration(nsToMs(value))
  return parseDuration(text) === nsToMs(value) ? text : value
}

export function renderDiff({ style }: Output, changes: Change[]): string {
  const line = (sign: string, key: string, value: unknown): string => {
    const shown = readable(key, value)
    const text = value === null ? '(not set)' : typeof shown === 'string' ? shown : stringifyExactJson(shown)
    return escapeLine(`${sign} ${key}: ${text}`)
  }
  return changes
    .flatMap(({ key, from, to }) => [style.red(line('-', key, from)), style.green(line('+', key, to))])
    .join('\n')
}
