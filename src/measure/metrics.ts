import { type Distribution, DISTRIBUTION_KEYS } from './histogram.js'
import { percentileOf, type RecordingDetail } from './recording.js'
import type { Unit } from './units.js'

/** A metric's value for each source that has one. A measurement with one source calls it ''. */
export type Readings = [source: string, value: number | null | undefined][]

export interface Metric<Result> {
  unit: Unit
  /** It is also given baselines, which come from files, so it must not trust any key to be there. */
  read(result: Partial<Result>): Readings
  /** Another spelling of a metric, left out of lists and comparisons. */
  alias?: boolean
  /** For a timing: any other percentile of the same samples. */
  atPercentile?(percent: number): Metric<Result>
}

export type Metrics<Result> = Record<string, Metric<Result>>

/** One source's timings. Without a distribution they are not known. */
export type Timings = [source: string, distribution: Distribution | null | undefined, detail: Partial<RecordingDetail>]

/** A metric that is one key of the result. */
export function keyMetric<Result>(key: keyof Result, unit: Unit = 'count', alias = false): Metric<Result> {
  return { unit, alias, read: (result) => [['', result[key] as number | null | undefined]] }
}

/** `min`, `max` and every percentile. With a prefix such as `sleep.`, they are aliases. */
export function timingMetrics<Result>(timingsOf: (result: Partial<Result>) => Timings[], prefix = ''): Metrics<Result> {
  const metric = (value: (distribution: Distribution, detail: Timings[2]) => number | null): Metric<Result> => ({
    unit: 'ns',
    alias: prefix !== '',
    read: (result) =>
      timingsOf(result).map(([source, distribution, detail]) => [source, distribution && value(distribution, detail)]),
    atPercentile: (percent) => metric((_, detail) => percentileOf(detail, percent)),
  })
  return Object.fromEntries(DISTRIBUTION_KEYS.map((key) => [prefix + key, metric((distribution) => distribution[key])]))
}

/** The timings of a result's `latency_ns`. */
export function latencyMetrics<
  Result extends RecordingDetail & { latency_ns: Distribution | null },
>(): Metrics<Result> {
  return timingMetrics((result) => [['', result.latency_ns, result]])
}

/** Finds a metric by any of its spellings, such as `P99.9`, `p9999` or `sleep.p95`. */
export function findMetric<Result>(metrics: Metrics<Result>, spelling: string): Metric<Result> | undefined {
  const name = spelling.toLowerCase().replace(/p99\.9$/, 'p999')
  if (Object.hasOwn(metrics, name)) return metrics[name]
  const [, prefix = '', digits] = /^(\w+\.)?p(\d+(?:\.\d+)?)$/.exec(name) ?? []
  const percent = Number(/^9{3,}$/.test(digits) ? `99.${digits.slice(2)}` : digits)
  return percent <= 100 ? metrics[`${prefix}p99`]?.atPercentile?.(percent) : undefined
}
