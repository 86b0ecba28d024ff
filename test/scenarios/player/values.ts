// JSON as scenarios write it: YAML's flow style, with durations in units.
import { parse } from 'yaml'

import { msToNs, parseDuration } from '../../../src/timers/duration.js'

const DURATION_KEYS = new Set(
  `ack_wait backoff duplicate_window expires idle_heartbeat inactive_threshold max_age max_expires priority_timeout
   subject_delete_marker_ttl`.split(/\s+/),
)

/** `resolveTime` turns what follows an `@` into a timestamp. */
export function parseValue(text, resolveTime) {
  const convert = (value, key) => {
    if (Array.isArray(value)) return value.map((item) => convert(item, key))
    if (isObject(value)) return mapValues(value, convert)
    if (typeof value !== 'string') return value
    if (value.startsWith('@')) return resolveTime(value.slice(1))
    return DURATION_KEYS.has(key) ? msToNs(parseDuration(value)) : value
  }
  return convert(parse(text), '')
}

export function printValue(value, key = '') {
  if (Array.isArray(value)) return `[${value.map((item) => printValue(item, key)).join(', ')}]`
  if (isObject(value)) {
    const names = Object.keys(value).sort()
    return `{${names.map((name) => `${name}: ${printValue(value[name], name)}`).join(', ')}}`
  }
  if (value === undefined) return '<absent>'
  if (typeof value === 'number' && value !== 0 && DURATION_KEYS.has(key)) {
    if (value % 1e9 === 0) return `${value / 1e9}s`
    if (value % 1e6 === 0) return `${value / 1e6}ms`
  }
  const isPlainWord = typeof value === 'string' && /^(?!(true|false|null)$)[A-Za-z$_<*>][\w$.*<>-]*$/.test(value)
  return isPlainWord ? value : JSON.stringify(value)
}

/** The fields of `actual` that differ from `usual`. A usual field that is missing comes back as undefined. */
export function departures(actual, usual) {
  const result = {}
  for (const key of new Set([...Object.keys(actual), ...Object.keys(usual)])) {
    if (printValue(actual[key]) === printValue(usual[key])) continue
    result[key] = isObject(actual[key]) && isObject(usual[key]) ? departures(actual[key], usual[key]) : actual[key]
  }
  return result
}

export function isObject(value) {
  return typeof value === 'object' && value !== null && !Array.isArray(value)
}

export function mapValues(object, change) {
  return Object.fromEntries(Object.entries(object).map(([key, value]) => [key, change(value, key)]))
}
