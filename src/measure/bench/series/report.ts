import { causeOf } from '../../judge.js'
import { durationChart, type Line, linearAxis, logAxis } from '../../report/chart.js'
import type { Markup } from '../../report/markup.js'
import type { Check, Summary } from '../../report/summary.js'
import { gateLimits } from '../../report/timelines.js'
import { formatAmount, formatNs, formatValue } from '../../units.js'
import type { BenchPart, BenchResult } from '../result.js'

const TROUBLES = ['unsent', 'lost', 'errors', 'timeouts', 'check_failures'] as const
const LIMITS = {
  gates: '',
  generator: ' Above it the generator was the limit.',
  range: ' No higher rate was tried.',
}

/** Adds the steps of a ramp or a search, and the runs of a repeat. */
export function withParts(summary: Summary, result: BenchResult): Summary {
  const { steps, runs, max_rate, limited_by } = result
  const isSearch = max_rate !== undefined
  const stepName = ({ rate }: BenchPart): string => formatValue(rate ?? 0, 'per_sec')
  const runName = (_: BenchPart, index: number): string => String(index + 1)
  const listed = summary.checks.filter(({ passed }) => !passed).map(({ name }) => name)
  const isListed = ({ failed_checks }: BenchPart): boolean => failed_checks.every(({ name }) => listed.includes(name))
  const isJudged = summary.checks.length > 0
  return {
    ...summary,
    figures: isSearch ? [['Highest rate', `${formatAmount(max_rate)} msg/s`], ...summary.figures] : summary.figures,
    checks: [
      ...summary.checks,
      ...(steps && !isSearch && isJudged ? steps.map((step) => partCheck(`at ${stepName(step)}`, step)) : []),
      ...(runs ?? []).flatMap((run, index) => (isListed(run) ? [] : partCheck(`run ${runName(run, index)}`, run))),
    ],
    tables: [
      ...(steps ? [partsTable('Steps', 'Rate', steps, stepName, isJudged)] : []),
      ...(runs ? [partsTable('Runs', 'Run', runs, runName, isJudged)] : []),
      ...summary.tables,
    ],
    plots: steps && [latencyByRate(summary, steps, isSearch)],
    conclusion: limited_by
      ? `The gates hold up to ${formatAmount(max_rate)} messages a second.${LIMITS[limited_by]}`
      : isSearch && !steps?.some(({ passed }) => passed)
        ? 'The gates held at no rate that was tried.'
        : runs && `Timings and rates are the median of ${runs.length} runs, and counts those of the worst.`,
  }
}

function partCheck(name: string, part: BenchPart): Check {
  return { name, passed: part.passed, detail: causeOf(part), evidence: [] }
}

function partsTable(
  title: string,
  heading: string,
  parts: BenchPart[],
  nameOf: (part: BenchPart, index: number) => string,
  isJudged: boolean,
): Summary['tables'][number] {
  const troubles = TROUBLES.filter((key) => parts.some((part) => part[key]))
  const rows = parts.map((part, index) => [
    nameOf(part, index),
    formatAmount(part.msgs_per_sec),
    ...(['p50', 'p99', 'max'] as const).map((key) => formatNs(part.latency_ns?.[key])),
    ...troubles.map((key) => formatAmount(part[key])),
    ...(isJudged ? [part.passed ? 'pass' : 'FAIL'] : []),
  ])
  return {
    title,
    rows: [[heading, 'msg/s', 'p50', 'p99', 'max', ...troubles, ...(isJudged ? ['result'] : [])], ...rows],
  }
}

function latencyByRate(summary: Summary, steps: BenchPart[], isSearch: boolean): Markup | false {
  const ordered = steps.map((step) => ({ ...step, rate: step.rate ?? 0 })).sort((one, other) => one.rate - other.rate)
  const rates = ordered.map(({ rate }) => rate)
  const lines = (['p50', 'p99', 'max'] as const).map((key, colour): Line => ({
    name: key,
    colour,
    points: ordered.map(({ rate, latency_ns, passed }) => [
      rate,
      latency_ns?.[key] ?? null,
      passed ? undefined : 'failed',
    ]),
  }))
  const label = (rate: number): string => formatValue(rate, 'per_sec')
  const xAxis = isSearch ? logAxis(rates, 1, label) : linearAxis(Math.max(...rates), label)
  return durationChart('Latency against rate', lines, xAxis, { limits: gateLimits(summary, 'ns') })
}
