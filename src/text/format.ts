import { formatDuration } from '../timers/duration.js'
import { systemClock } from '../timers/system-clock.js'

const SIZE_UNITS = ['B', 'KiB', 'MiB', 'GiB', 'TiB', 'PiB']

/** `1,234,567`, with at most two decimals. */
export function formatCount(count: number | bigint): string {
  const digits = String(typeof count === 'bigint' ? count : Number(count.toFixed(2)))
  return digits.replace(/\d+/, (whole) => whole.replace(/\B(?=(\d{3})+$)/g, ','))
}

/** `1 message`, `2,000 messages`. */
export function plural(count: number, noun: string, nouns = `${noun}s`): string {
  return `${formatCount(count)} ${count === 1 ? noun : nouns}`
}

/** `512 B`, `1.5 KiB`, `12 MiB`. */
export function formatSize(bytes: number): string {
  let unit = 0
  for (; Math.abs(bytes) >= 1023.5 && unit < SIZE_UNITS.length - 1; unit++) bytes /= 1024
  return `${bytes.toFixed(unit > 0 && Math.abs(bytes) < 9.95 ? 1 : 0)} ${SIZE_UNITS[unit]}`
}

/** Local time as `2026-01-02 15:04:05`, from a date, an RFC 3339 text or epoch milliseconds. */
export function formatTime(time: Date | string | number): string {
  const date = new Date(time)
  const local = new Date(date.getTime() - date.getTimezoneOffset() * 60_000)
  return Number.isNaN(local.getTime()) ? String(time) : local.toISOString().slice(0, 19).replace('T', ' ')
}

/** `3m12s ago` or `in 5s`. */
export function formatAge(time: Date | string | number): string {
  const ageMs = systemClock.wallMs() - new Date(time).getTime()
  const amount = formatDuration(Math.abs(ageMs)).replace(/^(\d+[ydhm]\d+[dhms]).+/, '$1')
  return ageMs < 0 ? `in ${amount}` : `${amount} ago`
}
