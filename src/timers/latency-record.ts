import { msToNs } from './duration.js'

/** Upper bounds of the histogram's buckets. One more bucket takes everything slower. */
export const LATENCY_BOUNDS_MS = [0.1, 0.25, 0.5, 1, 2.5, 5, 10, 25, 50, 100, 250, 1000]

export interface LatencySummary {
  /** Samples since the start. Every other field describes the latest `samples` of them. */
  total: number
  samples: number
  p50_ns: number
  p90_ns: number
  p99_ns: number
  max_ns: number
  /** Not cumulative. The last bucket has no upper bound. */
  buckets: { le_ns: number | null; count: number }[]
}

/** Durations in constant memory: a histogram of them all, and the latest ones exactly. */
export class LatencyRecord {
  /** Since the start, by the index of LATENCY_BOUNDS_MS. */
  readonly bucketCounts: number[] = emptyBuckets()
  count = 0
  sumMs = 0
  private readonly latestMs: Float64Array

  constructor(latestCount: number) {
    this.latestMs = new Float64Array(latestCount)
  }

  add(durationMs: number): void {
    this.latestMs[this.count++ % this.latestMs.length] = durationMs
    this.sumMs += durationMs
    this.bucketCounts[bucketOf(durationMs)]++
  }

  summary(): LatencySummary {
    const sortedMs = this.latestMs.slice(0, this.count).sort()
    const counts = emptyBuckets()
    for (const durationMs of sortedMs) counts[bucketOf(durationMs)]++
    const quantileNs = (share: number): number => msToNs(sortedMs[Math.ceil(share * sortedMs.length) - 1] ?? 0)
    return {
      total: this.count,
      samples: sortedMs.length,
      p50_ns: quantileNs(0.5),
      p90_ns: quantileNs(0.9),
      p99_ns: quantileNs(0.99),
      max_ns: quantileNs(1),
      buckets: counts.map((count, index) => ({
        le_ns: index < LATENCY_BOUNDS_MS.length ? msToNs(LATENCY_BOUNDS_MS[index]) : null,
        count,
      })),
    }
  }
}

function emptyBuckets(): number[] {
  return new Array<number>(LATENCY_BOUNDS_MS.length + 1).fill(0)
}

function bucketOf(durationMs: number): number {
  let index = 0
  while (index < LATENCY_BOUNDS_MS.length && durationMs > LATENCY_BOUNDS_MS[index]) index++
  return index
}
