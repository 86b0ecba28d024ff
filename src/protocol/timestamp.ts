/** Go's zero time, which the API uses for "never". */
export const ZERO_TIME = '0001-01-01T00:00:00Z'

/** Microseconds since the epoch as RFC 3339 in UTC, without trailing zeros, as nats-server writes times. */
export function formatTimestamp(timeUs: number): string {
  const seconds = Math.floor(timeUs / 1e6)
  const fraction = `.${String(timeUs - seconds * 1e6).padStart(6, '0')}`.replace(/\.?0*$/, '')
  return `${new Date(seconds * 1000).toISOString().slice(0, -5)}${fraction}Z`
}

/** RFC 3339 as microseconds since the epoch, dropping anything finer; undefined if it is not such a time. */
export function parseTimestamp(text: string): number | undefined {
  const match = /^(\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d)(?:\.(\d+))?(Z|[+-]\d\d:\d\d)$/.exec(text)
  if (!match) return undefined
  const [, wholeSeconds, fraction = '', zone] = match
  const timeMs = Date.parse(wholeSeconds + zone)
  return Number.isNaN(timeMs) ? undefined : timeMs * 1000 + Number(fraction.slice(0, 6).padEnd(6, '0'))
}
