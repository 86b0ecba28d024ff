import hdr from 'hdr-histogram-js'
import type { JsHistogram } from 'hdr-histogram-js'

/** The figures that every measurement reports, in nanoseconds. */
export interface Distribution {
  min: number
  p50: number
  p90: number
  p99: number
  p999: number
  max: number
}

export const DISTRIBUTION_KEYS = ['min', 'p50', 'p90', 'p99', 'p999', 'max'] as const

/** A histogram as plain data that can cross threads: value, count, value, count and so on. */
export type HistogramCounts = number[]

export interface HistogramBar {
  from_ns: number
  to_ns: number
  count: number
}

/** An HDR histogram of nanoseconds. Its size depends on the range of the values, never on their number. */
export class Histogram {
  private readonly buckets: JsHistogram
  private minNs = Infinity
  private maxNs = 0

  constructor(significantDigits: 2 | 3 = 3) {
    this.buckets = hdr.build({ bitBucketSize: 64, numberOfSignificantValueDigits: significantDigits }) as JsHistogram
  }

  get count(): number {
    return this.buckets.totalCount
  }

  /** A negative value counts as zero. */
  record(valueNs: number, count = 1): void {
    const wholeNs = valueNs > 0 ? Math.round(valueNs) : 0
    if (wholeNs < this.minNs) this.minNs = wholeNs
    if (wholeNs > this.maxNs) this.maxNs = wholeNs
    this.buckets.recordValueWithCount(wholeNs, count)
  }

  add(counts: HistogramCounts): void {
    for (let index = 0; index < counts.length; index += 2) this.record(counts[index], counts[index + 1])
  }

  /** The occupied buckets in ascending order. The extremes keep their exact values. */
  counts(): HistogramCounts {
    const counts: HistogramCounts = []
    if (this.count === 0) return counts
    const lastIndex = this.buckets.countsArrayIndex(this.maxNs)
    for (let index = this.buckets.countsArrayIndex(this.minNs); index < lastIndex; index++) {
      const count = this.buckets.getCountAtIndex(index)
      if (count > 0) counts.push(Math.max(this.buckets.valueFromIndex(index), this.minNs), count)
    }
    const lastCount = this.buckets.getCountAtIndex(lastIndex)
    if (lastCount > 1) counts.push(Math.max(this.buckets.valueFromIndex(lastIndex), this.minNs), lastCount - 1)
    counts.push(this.maxNs, 1)
    return counts
  }

  /** Hands over what was recorded, and starts afresh. */
  drain(): HistogramCounts {
    const counts = this.counts()
    if (counts.length > 0) this.buckets.reset()
    this.minNs = Infinity
    this.maxNs = 0
    return counts
  }

  percentile(percent: number): number {
    return Math.min(Math.max(this.buckets.getValueAtPercentile(percent), this.minNs), this.maxNs)
  }

  /** Null while nothing is recorded: an empty run has no latency, which is not the same as none. */
  distribution(): Distribution | null {
    if (this.count === 0) return null
    const [p50, p90, p99, p999] = [50, 90, 99, 99.9].map((percent) => this.percentile(percent))
    return { min: this.minNs, p50, p90, p99, p999, max: this.maxNs }
  }

  /** Counts between round bounds (1, 2, 5, 10 µs and so on), from the first occupied range to the last. */
  bars(): HistogramBar[] {
    const bars: HistogramBar[] = []
    const counts = this.counts()
    for (let index = 0, fromNs = 0, toNs = 1000; index < counts.length; fromNs = toNs, toNs = roundUp(toNs + 1)) {
      let count = 0
      for (; index < counts.length && counts[index] < toNs; index += 2) count += counts[index + 1]
      if (count > 0 || bars.length > 0) bars.push({ from_ns: fromNs, to_ns: toNs, count })
    }
    return bars
  }
}

/** The nearest of 1, 2, 5, 10, 20 and so on that is not below a positive value. */
export function roundUp(value: number): number {
  const decade = 10 ** Math.floor(Math.log10(value))
  return decade * ([1, 2, 5].find((step) => step * decade >= value) ?? 10)
}
