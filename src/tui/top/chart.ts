import type { LatencySummary } from '../../timers/latency-record.js'
import { shortCount, shortLatency } from '../../text/figures.js'
import { faint, fit, muted, toned, type Line } from './line.js'
import { toneOf, type Tone } from './theme.js'

const EIGHTHS = ' ▁▂▃▄▅▆▇█'
/** Room above the highest value, without which a steady rate would be a solid block. */
const HEADROOM = 1.25

/** The part of a bar `eighths` high that falls in one row, counted from the bottom. */
function slice(eighths: number, row: number): string {
  return EIGHTHS[Math.min(8, Math.max(0, eighths - row * 8))]
}

/** The latest values as bars from zero, the newest at the right; top row first. */
export function areaChart(values: number[], width: number, height: number, tone: Tone): Line[] {
  const latest = width > 0 ? values.slice(-width) : []
  const top = Math.max(...latest) * HEADROOM
  const heights = [
    ...new Array<number>(Math.max(0, width - latest.length)).fill(0),
    ...latest.map((value) => (value > 0 ? Math.max(1, Math.round((value / top) * height * 8)) : 0)),
  ]
  return Array.from({ length: height }, (_, index) => {
    const row = height - 1 - index
    const bars = heights.map((eighths) => slice(eighths, row)).join('')
    if (row > 0) return [toned(tone, bars)]
    return (bars.match(/ +|[^ ]+/g) ?? []).map((run) =>
      run[0] === ' ' ? faint('▁'.repeat(run.length)) : toned(tone, run),
    )
  })
}

export function sparkline(values: number[], width: number, tone: Tone): Line {
  return areaChart(values, width, 1, tone)[0]
}

export function gauge(share: number, width: number, tone: Tone | undefined): Line {
  const filled = Math.min(width, Math.max(share >= 0.005 ? 1 : 0, Math.round(share * width)))
  return [toned(tone, '━'.repeat(filled)), faint('─'.repeat(width - filled))]
}

/** A bar for each bucket, with its count above it and its upper bound below. */
export function histogram({ buckets }: LatencySummary, width: number, height: number): Line[] {
  const slot = Math.max(2, Math.min(11, Math.floor(width / buckets.length)))
  const barRows = Math.max(1, height - 2)
  const most = Math.max(1, ...buckets.map(({ count }) => count))
  const centred = (text: string): string => `${' '.repeat(Math.max(0, slot - 1 - text.length) >> 1)}${text}`

  const rows = Array.from({ length: barRows + 1 }, (_, index) =>
    buckets.flatMap(({ count, le_ns }) => {
      const row = barRows - index
      const eighths = count > 0 ? Math.max(1, Math.round((count / most) * barRows * 8)) : 0
      if (count === 0) return fit([faint(row === 0 ? '▁'.repeat(slot - 1) : '')], slot)
      if (row === Math.ceil(eighths / 8)) return fit([centred(shortCount(count))], slot)
      return fit([toned(toneOf(le_ns ?? Infinity, 10e6, 50e6, 'good'), slice(eighths, row).repeat(slot - 1))], slot)
    }),
  )
  const labels = buckets.flatMap(({ le_ns }) => {
    const roomy = le_ns === null ? 'more' : `≤${shortLatency(le_ns)}`
    const tight = le_ns === null ? 'more' : `${le_ns / 1e6}`.replace(/^0/, '')
    return fit([muted(centred(slot > 6 ? roomy : tight))], slot)
  })
  return [...rows, slot > 6 ? labels : [...labels, muted(' ≤ ms')]]
}
