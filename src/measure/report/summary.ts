import type { GateResult, MetricChange } from '../gates.js'
import { type Distribution, DISTRIBUTION_KEYS } from '../histogram.js'
import type { HostFacts } from '../host.js'
import type { MeasurementRecord } from '../record.js'
import type { RecordingDetail } from '../recording.js'
import { formatAmount, formatNs, formatPercent, formatValue } from '../units.js'
import type { Markup } from './markup.js'

export type Fact = [label: string, value: string]

export interface Series extends RecordingDetail {
  name: string
  distribution: Distribution | null
  /** Shown beside the percentiles. Every series of a summary has the same labels. */
  facts: Fact[]
}

/** A gate or an invariant. */
export interface Check {
  name: string
  passed: boolean
  detail: string
  /** Lines that show what went wrong. */
  evidence: string[]
  /** It is reported, and does not fail the run. */
  waived?: boolean
}

export const DISTRIBUTION_HEADINGS = DISTRIBUTION_KEYS.map((key) => (key === 'p999' ? 'p99.9' : key))

export const RUNS_TO_ITS_END = 'runs to its end'

/** One way in which work was left undone. More than a small share fails a judged run. */
export interface Shortfall {
  /** Its own metric, then others that a gate may limit it by. */
  metrics: string[]
  count: number
  of: number
  /** Completes "3 of 100", such as "requests were refused". */
  what: string
  cause?: string
}

/** One result of any measurement, in the terms that every report is drawn from. */
export interface Summary {
  title: string
  record: MeasurementRecord
  figures: Fact[]
  /** What the histograms hold, such as "Latency". */
  quantity: string
  /** What the timeline's rate counts, such as "Messages a second". */
  rateLabel: string
  series: Series[]
  checks: Check[]
  shortfalls?: Shortfall[]
  /** The first row of each is its heading. One that is too long for a terminal is only on the HTML page. */
  tables: { title: string; rows: string[][]; pageOnly?: boolean }[]
  /** The percentiles of an earlier run, by the name of the series. */
  baselineCurves?: Map<string, RecordingDetail['percentiles']>
  /** Single timings that stand out, in groups that share a colour. */
  spikes?: { name: string; marks: { at_ns: number; ns: number; note: string }[] }[]
  /** More charts for the HTML page. */
  plots?: (Markup | false)[]
  conclusion?: string
  nextStep?: string
  /** The result as records with the same columns, for CSV. */
  rows: Record<string, string | number | boolean | null | undefined>[]
}

export function failedChecks({ checks }: Pick<Summary, 'checks'>): Check[] {
  return checks.filter(({ passed, waived }) => !passed && !waived)
}

export function distributionTable({ quantity, series }: Pick<Summary, 'quantity' | 'series'>): string[][] {
  const timed = series.filter(({ distribution, facts }) => distribution !== null || facts.length > 0)
  if (timed.length === 0) return []
  return [
    [quantity, ...DISTRIBUTION_HEADINGS, ...timed[0].facts.map(([label]) => label)],
    ...timed.map(({ name, distribution, facts }) => [
      name,
      ...DISTRIBUTION_KEYS.map((key) => formatNs(distribution?.[key])),
      ...facts.map(([, value]) => value),
    ]),
  ]
}

/** The columns `latency_min_ns` to `latency_max_ns`, under another prefix if need be. */
export function distributionColumns(prefix: string, distribution: Distribution | null): Record<string, number | null> {
  return Object.fromEntries(DISTRIBUTION_KEYS.map((key) => [`${prefix}_${key}_ns`, distribution?.[key] ?? null]))
}

export function gateChecks(gates: GateResult[]): Check[] {
  return gates.map(({ gate, passed, actual, unit, source, limit, baseline, limit_from }) => {
    const measured = actual === null ? 'not measured in this run' : formatValue(actual, unit)
    const where = source ? ` (${source})` : ''
    const earlier = baseline === undefined ? '' : `; the baseline has ${formatValue(baseline, unit)}`
    const unknown = limit_from ? `; ${limit_from} was not measured` : '; the baseline has nothing to compare it with'
    const basis = limit === null ? unknown : limit_from ? `; the limit is ${formatValue(limit, unit)}` : earlier
    return { name: gate, passed, detail: measured + where + basis, evidence: [] }
  })
}

export function baselineTables(changes: MetricChange[] | undefined): Summary['tables'] {
  if (!changes?.length) return []
  const rows = changes.map(({ metric, unit, baseline, actual }) => [
    metric,
    formatValue(baseline, unit),
    formatValue(actual, unit),
    baseline === 0 ? '' : formatPercent(actual / baseline),
  ])
  return [{ title: 'Against the baseline', rows: [['Metric', 'baseline', 'now', 'ratio'], ...rows] }]
}

/** Where and how the measurement ran. */
export function contextFacts({ host, server, started_at, duration_ns, interrupted }: MeasurementRecord): Fact[] {
  const facts: Fact[] = [['Run', `${started_at}, ${formatNs(duration_ns)}${interrupted ? ', interrupted' : ''}`]]
  if (server) {
    const program = server.midge ? `midge ${server.midge}` : `nats-server ${server.version}`
    facts.push(['Server', `${program} at ${server.url}${server.cluster ? ` in the cluster ${server.cluster}` : ''}`])
  }
  facts.push(['Host', `${host.cores} × ${host.cpu ?? host.arch}, ${host.os}, Node ${host.node}`])
  const timing = timingFacts(host)
  return timing === '' ? facts : [...facts, ['Timing', timing]]
}

export function settingFacts(settings: object): Fact[] {
  return Object.entries(settings)
    .map(([name, value]): Fact => [
      name.replace(/_ns$/, ''),
      name.endsWith('_ns') && typeof value === 'number' ? formatNs(value) : settingText(value),
    ])
    .filter(([, text]) => text !== '')
}

function settingText(value: unknown): string {
  if (Array.isArray(value)) return value.map(settingText).join(', ')
  if (typeof value !== 'object' || value === null) return String(value)
  return `(${settingFacts(value)
    .map((fact) => fact.join(' '))
    .join(', ')})`
}

function timingFacts(host: HostFacts): string {
  const quota = host.cpu_quota_cores === null ? 'no CPU quota' : `CPU quota ${formatAmount(host.cpu_quota_cores)} cores`
  return [
    host.clock_source !== null && `clock source ${host.clock_source}`,
    host.timer_slack_ns !== null && `timer slack ${formatNs(host.timer_slack_ns)}`,
    (host.cpu_quota_cores !== null || host.throttled_periods !== null) && quota,
    host.cpu_quota_cores !== null && `throttled ${formatNs(host.throttled_ns)}`,
    host.steal_share !== null && `steal ${formatPercent(host.steal_share)}`,
    host.load_average !== null && `load ${formatAmount(host.load_average)}`,
  ]
    .filter(Boolean)
    .join(', ')
}
