import { formatCount } from '../text/format.js'
import { formatDuration, nsToMs } from '../timers/duration.js'

/** Shown where a figure could not be measured. */
export const NOT_MEASURED = 'n/a'

export function formatNs(valueNs: number | null | undefined): string {
  if (valueNs === null || valueNs === undefined) return NOT_MEASURED
  return formatDuration(nsToMs(Number(valueNs.toPrecision(3))))
}

/** Thousands are grouped; only small values keep a fraction. */
export function formatAmount(value: number | null | undefined): string {
  if (value === null || value === undefined) return NOT_MEASURED
  return formatCount(Math.abs(value) < 100 ? value : Math.round(value))
}

export function formatPercent(share: number): string {
  return `${Number((share * 100).toFixed(1))}%`
}

export type Unit = 'ns' | 'count' | 'per_sec' | 'bytes_per_sec'

export function formatValue(value: number, unit: Unit): string {
  if (unit === 'ns') return formatNs(value)
  if (unit === 'bytes_per_sec') return `${formatAmount(value / 2 ** 20)} MiB/s`
  return formatAmount(value) + (unit === 'per_sec' ? '/s' : '')
}

/** `fetch_timeouts` as `Fetch timeouts`. */
export function labelOf(key: string): string {
  return key[0].toUpperCase() + key.slice(1).replaceAll('_', ' ')
}
