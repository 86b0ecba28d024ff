import { type Metric, type Metrics, timingMetrics } from '../metrics.js'
import type { Unit } from '../units.js'
import type { LagResult } from './run-lag.js'
import type { SourceResult } from './series.js'
import { type LagSource, seriesName } from './sources.js'

type Reader = (result: SourceResult) => number | null | undefined

const COUNTS: Record<string, Reader> = {
  // A source that never fired was not found to be punctual.
  early: ({ samples, early }) => (samples === 0 ? null : early),
  samples: ({ samples }) => samples,
  spikes: ({ due, spike_count }) => (due === 0 ? null : spike_count),
}

/** `p99` must hold for every source that is measured, `sleep.p99` for that one, on every core. */
export function lagMetrics(sources: LagSource[]): Metrics<LagResult> {
  const metrics: Metrics<LagResult> = {}
  for (const source of [undefined, ...sources]) {
    const prefix = source ? `${source}.` : ''
    const timings = timingMetrics<LagResult>(
      (result) => resultsOf(result, source).map((each) => [seriesName(each), each.lag_ns, each]),
      prefix,
    )
    Object.assign(metrics, timings)
    for (const [name, read] of Object.entries(COUNTS)) {
      metrics[prefix + name] = { ...metric('count', read, source), alias: source !== undefined }
    }
  }
  if (sources.includes('interval')) {
    metrics.drift = metric(
      'ns',
      ({ samples, drift_ns = NaN }) => (samples === 0 ? null : Math.abs(drift_ns)),
      'interval',
    )
  }
  return metrics
}

function metric(unit: Unit, read: Reader, only?: LagSource): Metric<LagResult> {
  return { unit, read: (result) => resultsOf(result, only).map((each) => [seriesName(each), read(each)]) }
}

/** A baseline comes from a file, so it may hold anything. */
export function resultsOf({ results }: Partial<LagResult>, only?: LagSource): SourceResult[] {
  return (Array.isArray(results) ? results : []).filter(
    (result) =>
      typeof result?.source === 'string' &&
      typeof (result.timer ?? '') === 'string' &&
      (only ?? result.source) === result.source,
  )
}
