import { type DurationBuckets, Exposition, type Labels, type Sample } from '../../protocol/prometheus.js'
import { nsToMs } from '../../timers/duration.js'
import type { LagProgress } from './run-lag.js'
import type { LagSeries, SourceFigures } from './series.js'
import type { SeriesId } from './sources.js'
import { type Cause, CAUSES } from './spikes/causes.js'

const BOUNDS_MS = [0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 25, 50, 100, 250, 500, 1000, 2500, 10_000]

/** The run so far, in Prometheus's text format. The broker's own histogram is `midge_timer_lag_seconds`. */
export function lagExposition({ series, log, settings }: LagProgress): string {
  const out = new Exposition()
  const figures = series.map((each) => each.figures())
  const bySeries = (read: (figures: SourceFigures) => number | undefined): Sample[] =>
    figures.flatMap((each): Sample[] => {
      const value = read(each)
      return value === undefined ? [] : [[labelsOf(each), value]]
    })
  // Every cause is there from the start: a counter that appears at 1 shows no increase.
  const totals = new Map(log.causes().map((total) => [total.cause, total]))
  const byCause = (key: 'spikes' | 'lag_ns', unit: number): Sample[] =>
    Object.keys(CAUSES).map((cause) => [{ cause }, (totals.get(cause as Cause)?.[key] ?? 0) / unit])

  const buckets = series.map((each): [Labels, DurationBuckets] => [labelsOf(each.id), bucketsOf(each)])
  out.histogram('lag_seconds', 'How late each wake-up that was due came.', BOUNDS_MS, buckets)
  const worst = bySeries(({ lag_ns }) => (lag_ns ? lag_ns.max / 1e9 : undefined))
  out.add('lag_max_seconds', 'The worst lag since the start.', worst)
  const [firings, early] = (['samples', 'early'] as const).map((key) => bySeries((each) => each[key]))
  out.add('lag_firings_total', 'Timers that fired.', firings)
  out.add('lag_early_total', 'Those that fired before their time.', early)
  out.add('lag_threshold_seconds', 'The lag above which a wake-up is a spike.', settings.thresholdMs / 1000)
  out.add('lag_spikes_total', 'Spikes, by likely cause.', byCause('spikes', 1))
  out.add('lag_spike_seconds_total', 'The sum of their lags.', byCause('lag_ns', 1e9))
  return out.text
}

function labelsOf({ source, timer, cpu }: SeriesId): Labels {
  return { source, ...(timer && { timer }), ...(cpu !== undefined && { cpu: String(cpu) }) }
}

function bucketsOf({ totals }: LagSeries): DurationBuckets {
  const bucketCounts = new Array<number>(BOUNDS_MS.length + 1).fill(0)
  const counts = totals.histogram.counts()
  for (let index = 0, bucket = 0; index < counts.length; index += 2) {
    while (nsToMs(counts[index]) > BOUNDS_MS[bucket]) bucket++
    bucketCounts[bucket] += counts[index + 1]
  }
  return { bucketCounts, sumMs: nsToMs(totals.sumNs) }
}
