import { plural } from '../../text/format.js'
import { DISTRIBUTION_KEYS } from '../histogram.js'
import type { Rules } from '../judge.js'
import {
  type Check,
  DISTRIBUTION_HEADINGS,
  distributionColumns,
  type Fact,
  gateChecks,
  type Series,
  type Summary,
} from '../report/summary.js'
import { formatAmount, formatNs, formatPercent } from '../units.js'
import { lagMetrics } from './metrics.js'
import type { LagResult } from './run-lag.js'
import type { SourceFigures, SourceResult } from './series.js'
import type { LagSettings } from './settings.js'
import { seriesName } from './sources.js'
import { CAUSES } from './spikes/causes.js'
import type { Spike } from './spikes/spike-log.js'

const SPIKES_LISTED = 5
/** The per-firing figures are printed too when stalls have moved a p99 by more than this. */
const RAW_DIFFERS_FROM = 1.1

const NO_FIGURES = { interval_ns: 0, samples: 0, due: 0, early: 0, early_max_ns: 0, spike_count: 0 }
export const LAG_COLUMNS = Object.keys(rowOf('', { source: 'sleep', ...NO_FIGURES, lag_ns: null, raw_lag_ns: null }))

export function lagRules({ sources, durationMs, count }: LagSettings): Rules<LagResult> {
  return {
    metrics: lagMetrics(sources),
    summarize: summarizeLag,
    isOpenEnded: durationMs === Infinity && count === Infinity,
  }
}

function summarizeLag(result: LagResult): Summary {
  const { results, causes, spikes } = result
  const threshold = formatNs(result.settings.threshold_ns as number)
  return {
    title: 'midge timer-lag',
    record: result,
    figures: [
      ['Interval', formatNs(results[0].interval_ns)],
      ...results.flatMap(extraFigures),
      [`Spikes over ${threshold}`, formatAmount(result.spike_count)],
    ],
    quantity: 'Lag',
    rateLabel: 'Firings a second',
    series: results.map(lagSeries),
    checks: [...silentSources(result), ...gateChecks(result.gates)],
    tables: [rawTable(results), ...spikeTables(result)],
    spikes: causes.map(({ cause }) => ({
      name: CAUSES[cause].label,
      marks: spikes
        .filter((spike) => spike.cause === cause)
        .map((spike) => ({ at_ns: spike.at_ns, ns: spike.lag_ns, note: `${seriesName(spike)}, ${spike.at}` })),
    })),
    conclusion: result.verdict,
    nextStep: result.next_step ?? undefined,
    rows: results.map((each) => rowOf(result.started_at, each)),
  }
}

/** Somebody who stops a run that has no gates has asked for no judgement. */
function silentSources({ results, interrupted, gates, failure, duration_ns }: LagResult): Check[] {
  const silent = results.filter(({ samples }) => samples === 0).map(seriesName)
  if (silent.length === 0 || failure || (interrupted && gates.length === 0)) return []
  const detail = `${silent.join(', ')} never fired in ${formatNs(duration_ns)}`
  return [{ name: 'every source is measured', passed: false, detail, evidence: [] }]
}

/** Columns that `passed` once ended come after it, for whoever reads them by position. */
function rowOf(started_at: string, figures: SourceFigures): Summary['rows'][number] {
  const { source, timer, interval_ns, samples, early, lag_ns, drift_ns, cpu, due, spike_count, raw_lag_ns } = figures
  return {
    started_at,
    source,
    timer,
    interval_ns,
    samples,
    early,
    ...distributionColumns('lag', lag_ns),
    drift_ns,
    passed: null,
    cause: null,
    cpu,
    due,
    spike_count,
    ...distributionColumns('raw_lag', raw_lag_ns),
  }
}

function lagSeries(result: SourceResult): Series {
  return {
    ...result,
    name: seriesName(result),
    distribution: result.lag_ns,
    facts: [
      ['samples', formatAmount(result.samples)],
      ['early', formatAmount(result.early)],
    ],
  }
}

function extraFigures({ timer, cpu, drift_ns, round_trip_ns, samples, interval_ns }: SourceResult): Fact[] {
  if (timer === 'pull_expiry') return [['Round trip', formatNs(round_trip_ns)]]
  if (drift_ns === undefined || samples === 0) return []
  const drift = `${formatNs(drift_ns)} (${formatPercent(drift_ns / (samples * interval_ns))})`
  return [[`Drift of ${seriesName({ source: 'interval', cpu })}`, drift]]
}

function rawTable(results: SourceResult[]): Summary['tables'][number] {
  const rows = results.map((each) => [
    seriesName(each),
    ...DISTRIBUTION_KEYS.map((key) => formatNs(each.raw_lag_ns?.[key])),
  ])
  const differs = results.some(
    ({ lag_ns, raw_lag_ns }) => (lag_ns?.p99 ?? 0) > (raw_lag_ns?.p99 ?? Infinity) * RAW_DIFFERS_FROM,
  )
  return {
    title: 'With a stall as one sample, as cyclictest counts',
    rows: [['Raw lag', ...DISTRIBUTION_HEADINGS], ...rows],
    pageOnly: !differs,
  }
}

function spikeTables({ causes, spikes, spike_count }: LagResult): Summary['tables'] {
  if (spike_count === 0) return []
  const shares = causes.map(({ cause, share, spikes, lag_ns, max_ns }) => [
    CAUSES[cause].label,
    formatPercent(share),
    formatAmount(spikes),
    formatNs(lag_ns),
    formatNs(max_ns),
  ])
  const largest = spikes.toSorted((one, other) => other.lag_ns - one.lag_ns).slice(0, SPIKES_LISTED)
  return [
    {
      title: `The largest of ${plural(spike_count, 'spike')}`,
      rows: [['Due at', 'lag', 'source', 'likely cause'], ...largest.map(spikeCells)],
    },
    {
      title: "Each cause's share of their lag",
      rows: [['Likely cause', 'share', 'spikes', 'lag', 'worst'], ...shares],
    },
  ]
}

export function spikeCells(spike: Spike): [at: string, lag: string, source: string, cause: string] {
  return [spike.at, formatNs(spike.lag_ns), seriesName(spike), CAUSES[spike.cause].label]
}
