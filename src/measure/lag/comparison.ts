// Two runs side by side. The baseline comes from a file, so nothing in it is trusted to have its type.
import { formatSize } from '../../text/format.js'
import { DISTRIBUTION_KEYS } from '../histogram.js'
import { DISTRIBUTION_HEADINGS, type Summary } from '../report/summary.js'
import { formatAmount, formatNs, formatPercent, NOT_MEASURED } from '../units.js'
import { resultsOf } from './metrics.js'
import type { LagResult } from './run-lag.js'
import type { SourceResult } from './series.js'
import { seriesName } from './sources.js'
import { CAUSES } from './spikes/causes.js'

type Baseline = Partial<LagResult>

const isNumber = (value: unknown): value is number => Number.isFinite(value)
const figure = (value: unknown, format: (value: number) => string): string =>
  isNumber(value) ? format(value) : NOT_MEASURED
const text = (value: unknown): string => (typeof value === 'string' ? value : NOT_MEASURED)

/** What two runs are told apart by. A row of the host is shown only if they differ in it. */
const HOST_ROWS: [label: string, read: (host: Partial<LagResult['host']>) => string][] = [
  ['Host', (host) => text(host.hostname)],
  ['Processor', (host) => text(host.cpu)],
  ['Cores', (host) => figure(host.cores, formatAmount)],
  ['Memory', (host) => figure(host.memory_bytes, formatSize)],
  ['System', (host) => text(host.os)],
  ['Node', (host) => text(host.node)],
  ['Clock source', (host) => text(host.clock_source)],
  ['Timer slack', (host) => figure(host.timer_slack_ns, formatNs)],
  ['CPU quota', (host) => (host.cpu_quota_cores === null ? 'none' : figure(host.cpu_quota_cores, formatAmount))],
]
const RUN_ROWS: [label: string, read: (run: Baseline) => string][] = [
  ['Started', (run) => text(run.started_at)],
  ['Lasted', (run) => figure(run.duration_ns, formatNs)],
  ['Load', (run) => figure(run.host?.load_average, formatAmount)],
  ['Spikes', (run) => figure(run.spike_count, formatAmount)],
  ['Main cause', mainCause],
  ['Reliable timeout', (run) => figure(run.shortest_reliable_timeout_ns, formatNs)],
]

export function compareLag(summary: Summary, result: LagResult, baseline: Baseline): Summary {
  result.warnings.push(...comparisonWarnings(result, baseline))
  const tables = [...summary.tables, ...comparisonTables(result, baseline)]
  return { ...summary, tables, baselineCurves: baselineCurves(result, baseline) }
}

function comparisonTables(result: LagResult, baseline: Baseline): Summary['tables'] {
  const runs = [baseline, result]
  const hosts = HOST_ROWS.map(([label, read]) => [label, ...runs.map((run) => read(run.host ?? {}))])
  const facts = [
    ...hosts.filter(([, before, now]) => before !== now),
    ...RUN_ROWS.map(([label, read]) => [label, ...runs.map(read)]),
  ]
  const lags = pairs(result, baseline).flatMap(([now, before]) => [
    [seriesName(now), ...DISTRIBUTION_KEYS.map((key) => formatNs(now.lag_ns?.[key]))],
    ['  baseline', ...DISTRIBUTION_KEYS.map((key) => figure(before.lag_ns?.[key], formatNs))],
    ['  ratio', ...DISTRIBUTION_KEYS.map((key) => ratio(now.lag_ns?.[key], before.lag_ns?.[key]))],
  ])
  return [
    ...(lags.length > 0 ? [{ title: 'Against the baseline', rows: [['Lag', ...DISTRIBUTION_HEADINGS], ...lags] }] : []),
    { title: 'The two runs', rows: [['', 'baseline', 'now'], ...facts] },
  ]
}

function baselineCurves(result: LagResult, baseline: Baseline): Summary['baselineCurves'] {
  return new Map(
    pairs(result, baseline).map(([now, { percentiles }]) => [
      seriesName(now),
      (Array.isArray(percentiles) ? percentiles : []).filter(
        (point) => isNumber(point?.ns) && isNumber(point.percentile) && point.percentile >= 0 && point.percentile < 100,
      ),
    ]),
  )
}

function comparisonWarnings(result: LagResult, baseline: Baseline): string[] {
  const compared = pairs(result, baseline)
  if (compared.length === 0) return ["The baseline has none of this run's sources and cores, so no lag is compared."]
  return compared.some(([, before]) => before.lag_ns && !('raw_lag_ns' in before))
    ? ["The baseline counts a stall as one sample, so its upper percentiles are lower than this run's would be."]
    : []
}

function pairs(result: LagResult, baseline: Baseline): [now: SourceResult, before: SourceResult][] {
  const earlier = new Map(resultsOf(baseline).map((each) => [seriesName(each), each]))
  return result.results.flatMap((now) => {
    const before = earlier.get(seriesName(now))
    return before ? [[now, before]] : []
  })
}

function ratio(now: unknown, before: unknown): string {
  return isNumber(now) && isNumber(before) && before > 0 ? `${formatAmount(now / before)}×` : ''
}

function mainCause({ causes }: Baseline): string {
  if (!Array.isArray(causes)) return NOT_MEASURED
  if (causes.length === 0) return 'none'
  const { cause, share } = causes[0] ?? {}
  const isKnown = typeof cause === 'string' && Object.hasOwn(CAUSES, cause)
  return `${isKnown ? CAUSES[cause].label : text(cause)}, ${figure(share, formatPercent)}`
}
