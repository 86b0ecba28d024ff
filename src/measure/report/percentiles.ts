import { nsToMs } from '../../timers/duration.js'
import type { Summary } from './summary.js'

/** The percentile table that HdrHistogram's plotters read, in milliseconds. */
export function renderPercentiles({ series: [series] }: Summary): string {
  const samples = series?.histogram.reduce((sum, bar) => sum + bar.count, 0) ?? 0
  const rows = (series?.percentiles ?? []).map(({ percentile, ns }) => {
    const share = percentile / 100
    return [
      nsToMs(ns).toFixed(6),
      share.toFixed(8),
      Math.ceil(share * samples),
      share < 1 ? (1 / (1 - share)).toFixed(2) : 'inf',
    ]
  })
  const lines = [['Value', 'Percentile', 'TotalCount', '1/(1-Percentile)'], ...rows]
  return lines.map((cells) => `${cells.map((text) => String(text).padStart(16)).join(' ')}\n`).join('')
}
