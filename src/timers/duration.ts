const SECOND = 1000
const MINUTE = 60 * SECOND
const HOUR = 60 * MINUTE
const DAY = 24 * HOUR

const UNIT_SPELLINGS: [number, string[]][] = [
  [1e-6, ['ns', 'nsec', 'nanosecond']],
  [1e-3, ['us', 'µs', 'μs', 'usec', 'microsecond']],
  [1, ['ms', 'msec', 'millisecond']],
  [SECOND, ['s', 'sec', 'second']],
  [MINUTE, ['m', 'min', 'minute']],
  [HOUR, ['h', 'hr', 'hour']],
  [DAY, ['d', 'day']],
  [7 * DAY, ['w', 'wk', 'week']],
  [30 * DAY, ['mo', 'month']],
  [365 * DAY, ['y', 'yr', 'year']],
]

const UNIT_MS = new Map(
  UNIT_SPELLINGS.flatMap(([ms, names]) =>
    names.flatMap((name) => (name.length > 2 || name === 'hr' ? [name, `${name}s`] : [name])).map((name) => [name, ms]),
  ),
)

const TEXT_LENGTH_MAX = 100
/** The server keeps durations as signed 64-bit nanoseconds. */
const DURATION_MAX_MS = 292 * 365 * DAY

export class DurationError extends Error {
  override readonly name = 'DurationError'

  constructor(text: string, reason: string) {
    super(`${JSON.stringify(text.slice(0, TEXT_LENGTH_MAX))} is not a duration: ${reason}`)
  }
}

/**
 * Reads `1h30m`, `1.5 s` or `5min` as milliseconds. As in natscli, `M` is 30 days and `m` a minute; every other
 * unit takes any letter case.
 */
export function parseDuration(text: string): number {
  if (text.length > TEXT_LENGTH_MAX) throw new DurationError(text, 'it is too long')
  const [, sign, body] = /^([+-]?)(.*)$/s.exec(text.trim()) as string[]
  if (/^0+$/.test(body)) return 0
  if (body.includes(',')) throw new DurationError(text, 'a comma is ambiguous; write 1.5s or 1500ms')

  const groups = [...body.matchAll(/(\d+\.?\d*|\.\d+)\s*(\p{L}*)\s*/guy)]
  if (groups.length === 0 || groups.map(([whole]) => whole).join('') !== body) {
    throw new DurationError(text, 'write a number and a unit, such as 30s, 5m or 1h30m')
  }
  let totalMs = 0
  for (const [, amount, unit] of groups) {
    if (unit === '') throw new DurationError(text, `${amount} needs a unit, such as ${amount}s or ${amount}m`)
    if (unit === 'M' && groups.some(([, , other]) => /^[HS]$/.test(other))) {
      throw new DurationError(text, 'M means months; write m for minutes or mo for months')
    }
    const unitMs = UNIT_MS.get(unit === 'M' ? 'mo' : unit.toLowerCase())
    if (unitMs === undefined) throw new DurationError(text, `the unit ${unit} is unknown; use ms, s, m, h, d, w or y`)
    totalMs += Number(amount) * unitMs
  }
  if (totalMs > DURATION_MAX_MS) throw new DurationError(text, 'the longest is 292 years')
  return (sign === '-' ? -1 : 1) * nsToMs(msToNs(totalMs))
}

/** Writes milliseconds as `1d2h3m4s`, `1.5s` or `250µs`, in a form that `parseDuration` reads back. */
export function formatDuration(durationMs: number): string {
  if (durationMs < 0) return `-${formatDuration(-durationMs)}`
  if (durationMs === 0) return '0s'
  const rounded = (value: number): number => Number(value.toFixed(2))
  if (durationMs < 0.9995e-3) return `${msToNs(durationMs)}ns`
  if (rounded(durationMs * 1000) < 1000) return `${rounded(durationMs * 1000)}µs`
  if (rounded(durationMs) < SECOND) return `${rounded(durationMs)}ms`
  if (rounded(durationMs / SECOND) < 60) return `${rounded(durationMs / SECOND)}s`

  let restMs = Math.round(durationMs / SECOND) * SECOND
  let text = ''
  for (const unit of ['y', 'd', 'h', 'm', 's']) {
    const unitMs = UNIT_MS.get(unit) as number
    if (restMs >= unitMs) text += `${Math.floor(restMs / unitMs)}${unit}`
    restMs %= unitMs
  }
  return text
}

export function msToNs(durationMs: number): number {
  return Math.round(durationMs * 1e6)
}

export function nsToMs(durationNs: number): number {
  return durationNs / 1e6
}
