// Figures of at most a few characters, so that a column keeps its width while they change.
import { formatDuration, nsToMs } from '../timers/duration.js'

const UNKNOWN = '–'

function threeDigits(value: number): string {
  return value.toFixed(value < 99.95 ? 1 : 0)
}

/** `0.5`, `9,999`, `12.4k`, `310M`. */
export function shortCount(count: number | null): string {
  if (count === null) return UNKNOWN
  if (count < 9.95) return String(Number(count.toFixed(1)))
  if (count < 9999.5) return String(Math.round(count)).replace(/(\d)(\d{3})$/, '$1,$2')
  let scaled = count / 1000
  let unit = 0
  for (; scaled >= 999.5 && unit < 5; unit++) scaled /= 1000
  return `${threeDigits(scaled)}${'kMGTPE'[unit]}`
}

/** `512 B`, `12.4 KiB`, `310 MiB`. */
export function shortBytes(bytes: number | null): string {
  if (bytes === null) return UNKNOWN
  let scaled = bytes
  let unit = -1
  for (; scaled >= 999.5 && unit < 5; unit++) scaled /= 1024
  return unit < 0 ? `${Math.round(scaled)} B` : `${threeDigits(scaled)} ${'KMGTPE'[unit]}iB`
}

/** A length of time by its two largest units: `42s`, `3m12s`, `2d4h`. */
export function shortSpan(spanNs: number | null): string {
  if (spanNs === null) return UNKNOWN
  const wholeSecondsMs = Math.floor(nsToMs(spanNs) / 1000) * 1000
  return (formatDuration(Math.max(0, wholeSecondsMs)).match(/\d+\D+/g) as string[]).slice(0, 2).join('')
}

/** `85µs`, `1.2ms`, `340ms`. */
export function shortLatency(latencyNs: number | null): string {
  return latencyNs === null ? UNKNOWN : formatDuration(nsToMs(Number(latencyNs.toPrecision(2))))
}

/** A server without a name of its own uses its id, which has 56 characters. */
export function serverLabel(name: string): string {
  return /^N[A-Z2-7]{55}$/.test(name) ? name.slice(0, 8) : name
}

export function percent(share: number): string {
  return `${Math.round(share * 100)}%`
}

export function timeOfDay(time: string): string {
  return new Date(time).toTimeString().slice(0, 8)
}
