import type { Metric, Metrics } from '../metrics.js'
import { DISTRIBUTION_KEYS } from '../histogram.js'
import {
  baselineTables,
  distributionColumns,
  type Fact,
  gateChecks,
  type Series,
  type Summary,
} from '../report/summary.js'
import { formatAmount, formatNs, formatPercent, type Unit } from '../units.js'
import type { LagResult } from './run-lag.js'
import { seriesName, type SourceResult } from './series.js'
import type { LagSource } from './sources.js'

type Reader = (result: SourceResult) => number | null | undefined

const READERS: [name: string, unit: Unit, read: Reader][] = [
  ...DISTRIBUTION_KEYS.map((key): [string, Unit, Reader] => [key, 'ns', (result) => result.lag_ns?.[key]]),
  ['early', 'count', (result) => result.early],
  ['samples', 'count', (result) => result.samples],
]

/** `p99` must hold for every source that is measured, `sleep.p99` for that one. */
export function lagMetrics(sources: LagSource[]): Metrics<LagResult> {
  const metric = (unit: Unit, read: Reader, only?: LagSource): Metric<LagResult> => ({
    unit,
    alias: only !== undefined,
    read: ({ results }) =>
      (Array.isArray(results) ? results : [])
        .filter((result) => typeof result?.source === 'string' && (only ?? result.source) === result.source)
        .map((result) => [seriesName(result), read(result)]),
  })
  const metrics: Metrics<LagResult> = {}
  for (const [name, unit, read] of READERS) {
    metrics[name] = metric(unit, read)
    for (const source of sources) metrics[`${source}.${name}`] = metric(unit, read, source)
  }
  if (sources.includes('interval')) {
    metrics.drift = { ...metric('ns', (result) => Math.abs(result.drift_ns ?? NaN), 'interval'), alias: false }
  }
  return metrics
}

export function summarizeLag(result: LagResult): Summary {
  const { results } = result
  return {
    title: 'midge timer-lag',
    record: result,
    figures: [['Interval', formatNs(results[0].interval_ns)], ...results.flatMap(extraFigures)],
    quantity: 'Lag',
    rateLabel: 'Firings a second',
    series: lagSeries(results),
    checks: gateChecks(result.gates),
    tables: baselineTables(result.baseline),
    conclusion: result.verdict,
    rows: results.map(({ source, timer, interval_ns, samples, early, lag_ns, drift_ns }) => ({
      started_at: result.started_at,
      source,
      timer,
      interval_ns,
      samples,
      early,
      ...distributionColumns('lag', lag_ns),
      drift_ns,
      passed: !result.failure && result.gates.every(({ passed }) => passed),
    })),
  }
}

export function lagSeries(results: SourceResult[]): Series[] {
  return results.map((result) => ({
    ...result,
    name: seriesName(result),
    distribution: result.lag_ns,
    facts: [
      ['samples', formatAmount(result.samples)],
      ['early', formatAmount(result.early)],
    ],
  }))
}

function extraFigures({ timer, drift_ns, round_trip_ns, samples, interval_ns }: SourceResult): Fact[] {
  if (timer === 'pull_expiry') return [['Round trip', formatNs(round_trip_ns)]]
  if (drift_ns === undefined || samples === 0) return []
  return [['Drift of interval', `${formatNs(drift_ns)} (${formatPercent(drift_ns / (samples * interval_ns))})`]]
}
