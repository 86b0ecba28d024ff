import { msToNs } from '../timers/duration.js'
import type { Histogram } from './histogram.js'

const GROUPS_MAX = 1000

/**
 * Enters operations that were due and never sent at what they waited, each `weight` times. There may be millions, so
 * they go in groups, each with the wait of its oldest.
 */
export function recordUnsent(latency: Histogram, count: number, waitedMs: (index: number) => number, weight = 1): void {
  const groupSize = Math.ceil(count / GROUPS_MAX)
  for (let first = 0; weight > 0 && first < count; first += groupSize) {
    latency.record(msToNs(waitedMs(first)), Math.min(groupSize, count - first) * weight)
  }
}
