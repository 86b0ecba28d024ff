import { plural } from '../../text/format.js'
import { keyMetric, latencyMetrics, type Metrics } from '../metrics.js'
import {
  baselineTables,
  type Check,
  distributionColumns,
  type Fact,
  gateChecks,
  type Summary,
} from '../report/summary.js'
import { formatAmount, formatNs } from '../units.js'
import type { InvariantResult, Violation } from './invariants.js'
import type { StressResult } from './run-stress.js'

const COUNTS = [
  'sent',
  'acknowledged',
  'received',
  'lost',
  'duplicated',
  'reordered',
  'redelivered',
  'unknown',
  'errors',
  'pending',
  'reconnects',
  'fetch_timeouts',
  'consumers_recreated',
] as const

export const STRESS_METRICS: Metrics<StressResult> = {
  rate: keyMetric('msgs_per_sec', 'per_sec'),
  msgs_per_sec: keyMetric('msgs_per_sec', 'per_sec', true),
  ...latencyMetrics(),
  ...Object.fromEntries(COUNTS.map((key) => [key, keyMetric<StressResult>(key)])),
}

export function summarizeStress(result: StressResult): Summary {
  const { scenario, seed, msgs_per_sec, latency_ns, faults } = result
  const counts = Object.fromEntries(COUNTS.map((key) => [key, result[key]]))
  const shown = Object.entries(counts).filter(([key, count]) => count !== 0 || key === 'lost' || key === 'unknown')
  const checks = [
    ...result.invariants.flatMap((each) => invariantCheck(each, result.violations)),
    ...gateChecks(result.gates),
  ]
  const faultRows = faults.map(({ kind, targets, at_ns, for_ns }) => [
    `${kind} ${targets.join(', ')}`,
    formatNs(at_ns),
    formatNs(for_ns),
  ])
  const faultTable = { title: 'Faults', rows: [['Fault', 'at', 'for'], ...faultRows], pageOnly: true }
  return {
    title: `midge stress ${scenario}`,
    record: result,
    figures: [
      ['Rate', `${formatAmount(msgs_per_sec)} msg/s`],
      ...[...shown, ...Object.entries(result.details)].map(([key, count]): Fact => [labelOf(key), formatAmount(count)]),
      ['Faults', formatAmount(faults.length)],
      ['Seed', String(seed)],
    ],
    quantity: 'Latency',
    rateLabel: 'Acknowledged publishes a second',
    series: [{ ...result, name: result.latency_of, distribution: latency_ns, facts: [] }],
    checks,
    tables: [...baselineTables(result.baseline), ...(faults.length > 0 ? [faultTable] : [])],
    conclusion: result.invariants.some(({ held }) => held === null)
      ? 'The run ended early, so the invariants that are not listed could not be judged.'
      : undefined,
    rows: [
      {
        started_at: result.started_at,
        scenario,
        seed,
        duration_ns: result.duration_ns,
        ...counts,
        msgs_per_sec,
        ...distributionColumns('latency', latency_ns),
        passed: !result.failure && checks.every(({ passed }) => passed),
      },
    ],
  }
}

function labelOf(key: string): string {
  return key[0].toUpperCase() + key.slice(1).replaceAll('_', ' ')
}

function invariantCheck({ name, description, held, violations }: InvariantResult, examples: Violation[]): Check[] {
  if (held === null) return []
  const evidence = examples.filter(({ invariant }) => invariant === name).flatMap(violationLines)
  return [{ name: description, passed: held, detail: held ? '' : plural(violations, 'violation'), evidence }]
}

function violationLines({ id, detail, history }: Violation): string[] {
  if (id !== null && history.length === 0) return [detail, '  Its history is too old to have been kept.']
  return [detail, ...history.map(({ at_ns, event }) => `${(at_ns / 1e9).toFixed(3).padStart(10)}s  ${event}`)]
}
