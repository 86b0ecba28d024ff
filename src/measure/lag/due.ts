import type { Histogram } from '../histogram.js'
import { EVENT_LOOP_RESOLUTION_MS, type LagSource } from './sources.js'

/** About twice the kernel's usual timer slack. */
const SLEEP_PERIOD_MIN_MS = 0.1
/** Values closer than one part in this many share a bucket of the histogram. */
const BUCKET_PARTS = 2048

/**
 * How often a source's wake-ups are due. It is never more often than the source can fire: its ordinary lag would
 * pass for a stall, and the smaller lags that stand for a stall's later wake-ups would flatter the percentiles.
 */
export function duePeriodMs(source: LagSource, intervalMs: number): number {
  const periodMs = Math.max(intervalMs, source === 'sleep' ? SLEEP_PERIOD_MIN_MS : EVENT_LOOP_RESOLUTION_MS)
  // A server's two timers take turns.
  return source === 'broker' ? periodMs * 2 : periodMs
}

/** How many wake-ups one lag stands for: the late one, and each that a whole period of the stall swallowed. */
export function dueCount(lag: number, period: number): number {
  return Math.max(Math.floor(lag / period), 1)
}

/**
 * Records a wake-up and those that came due behind it, each a period less late, and returns the sum of their lags.
 * They go in a bucket at a time, so a stall of a night costs little more than one of a second.
 */
export function recordDue(histogram: Histogram, lagNs: number, periodNs: number): number {
  const due = dueCount(lagNs, periodNs)
  histogram.record(lagNs)
  for (let recorded = 1; recorded < due;) {
    const valueNs = lagNs - recorded * periodNs
    const alike = Math.min(dueCount(valueNs / BUCKET_PARTS, periodNs), due - recorded)
    histogram.record(valueNs, alike)
    recorded += alike
  }
  return due * (Math.max(lagNs, 0) - ((due - 1) * periodNs) / 2)
}
