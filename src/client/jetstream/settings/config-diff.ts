import type { ChalkInstance } from 'chalk'

import { narrow, stringifyExactJson, widen } from '../../../protocol/api/exact-json.js'
import { parseTimestamp, ZERO_TIME } from '../../../protocol/timestamp.js'
import { formatDuration, nsToMs, parseDuration } from '../../../timers/duration.js'
import { escapeLine } from '../../../text/escape.js'

const DURATION_KEY =
  /(^|\.)(max_age|duplicate_window|\w+_ttl|ack_wait|backoff|max_expires|idle_heartbeat|inactive_threshold|priority_timeout)$/
const TIME_KEY = /(^|\.)(opt_start_time|pause_until)$/

export interface Change {
  /** Such as `max_age` or `republish.dest`. */
  key: string
  /** Null where it is not set. */
  from: unknown
  to: unknown
}

/** Values that a server writes by leaving their key out. */
const BLANKS = new Map<string, unknown>([
  ['persist_mode', 'default'],
  ['priority_policy', 'none'],
  ['pause_until', ZERO_TIME],
])

/** The API leaves out what is zero, false or empty, so all of these mean the same. */
export const isUnset = (key: string, value: unknown): boolean =>
  !value || (Array.isArray(value) && value.length === 0) || BLANKS.get(key) === value

/** Every setting by a key such as `republish.dest`, with all its digits. `intoLists` also gives `sources.0.name`. */
export function flatten(settings: object, { intoLists = false } = {}): Map<string, unknown> {
  const walk = (holder: object, prefix: string): [string, unknown][] =>
    Object.entries(holder).flatMap(([name, value]): [string, unknown][] => {
      if (value === undefined || value === null || (prefix === 'metadata.' && name.startsWith('_nats.'))) return []
      const isNested = Array.isArray(value) ? intoLists && typeof value[0] === 'object' : typeof value === 'object'
      return isNested ? walk(value, `${prefix}${name}.`) : [[prefix + name, value]]
    })
  return new Map(walk(widen(settings), ''))
}

/** Whether two values of a setting mean the same, whatever the order of their keys or the zone of their times. */
export function isSameSetting(key: string, one: unknown, other: unknown): boolean {
  if (isUnset(key, one) || isUnset(key, other)) return isUnset(key, one) && isUnset(key, other)
  if (typeof one === 'object' && typeof other === 'object') {
    const [first, second] = [one, other] as Record<string, unknown>[]
    return Object.keys({ ...first, ...second }).every((name) => isSameSetting(name, first[name], second[name]))
  }
  return one === other || (TIME_KEY.test(key) && parseTimestamp(String(one)) === parseTimestamp(String(other)))
}

export function diffConfigs(before: object, after: object): Change[] {
  const [old, next] = [before, after].map(
    (settings) => new Map([...flatten(settings)].filter(([key, value]) => !isUnset(key, value))),
  )
  return [...new Set([...old.keys(), ...next.keys()])]
    .filter((key) => !isSameSetting(key, old.get(key), next.get(key)))
    .map((key) => narrow<Change>({ key, from: old.get(key) ?? null, to: next.get(key) ?? null }))
}

/** A duration as text where that loses nothing. */
export function readable(key: string, value: unknown): unknown {
  if (Array.isArray(value)) return value.map((item) => readable(key, item))
  if (typeof value !== 'number' || value <= 0 || value > 9e18 || !DURATION_KEY.test(key)) return value
  const text = formatDuration(nsToMs(value))
  return parseDuration(text) === nsToMs(value) ? text : value
}

export function settingText(key: string, value: unknown): string {
  const shown = readable(key, value)
  if (shown === null || shown === undefined) return '(not set)'
  return typeof shown === 'object' ? stringifyExactJson(narrow(shown)) : String(shown)
}

export function renderDiff({ style }: { style: ChalkInstance }, changes: Change[]): string {
  const line = (sign: string, key: string, value: unknown): string =>
    escapeLine(`${sign} ${key}: ${settingText(key, value)}`)
  return widen(changes)
    .flatMap(({ key, from, to }) => [style.red(line('-', key, from)), style.green(line('+', key, to))])
    .join('\n')
}
