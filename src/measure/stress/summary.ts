import { plural } from '../../text/format.js'
import { keyMetric, latencyMetrics, type Metrics } from '../metrics.js'
import {
  baselineTables,
  type Check,
  distributionColumns,
  type Fact,
  gateChecks,
  type Shortfall,
  type Summary,
} from '../report/summary.js'
import { formatAmount, formatNs, labelOf } from '../units.js'
import type { FaultOutcome } from './faults/injector.js'
import type { InvariantResult, Violation } from './invariants.js'
import { phaseTables } from './phase-results.js'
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
const PLAN_COUNTS = ['planned', 'unsent'] as const

/** What is missing when a fault of this kind did not act. */
const UNSEEN: Record<string, string> = {
  cut: 'there was no connection to cut',
  delay: 'there was no traffic to delay',
  stall: 'there was no traffic to hold',
  kill_worker: 'the worker never came to that point',
  pause: 'the server went on answering',
  kill: 'no connection dropped, and the server went on answering',
  restart: 'no connection dropped, and the server went on answering',
}

export const STRESS_METRICS: Metrics<StressResult> = {
  rate: keyMetric('msgs_per_sec', 'per_sec'),
  msgs_per_sec: keyMetric('msgs_per_sec', 'per_sec', true),
  ...latencyMetrics(),
  ...Object.fromEntries([...COUNTS, ...PLAN_COUNTS].map((key) => [key, keyMetric<StressResult>(key)])),
  worker_exits: { unit: 'count', read: ({ details }) => [['', details?.worker_exits]] },
}

export function summarizeStress(result: StressResult): Summary {
  const { scenario, seed, msgs_per_sec, latency_ns, faults } = result
  const counts = Object.entries(columnsOf(result, result.unsent ? [...PLAN_COUNTS, ...COUNTS] : COUNTS))
  const shown = counts.filter(([key, count]) => count !== 0 || key === 'lost' || key === 'unknown')
  const cameToRest = !result.failure && !result.interrupted && !result.ended_early
  const checks = [
    ...result.invariants.map((each) => invariantCheck(each, result)),
    ...(cameToRest ? result.fault_outcomes.flatMap(faultCheck) : []),
    ...gateChecks(result.gates),
    ...result.phases.flatMap(({ name, gates }) =>
      gateChecks(gates).map((check) => ({ ...check, name: `${name}: ${check.name}` })),
    ),
  ]
  const faultRows = faults.map(({ kind, targets, at_ns, for_ns, seen }) => [
    `${kind} ${targets.join(', ')}`,
    formatNs(at_ns),
    formatNs(for_ns),
    seen ? 'yes' : 'no',
  ])
  const faultTable = { title: 'Faults', rows: [['Fault', 'at', 'for', 'seen to act'], ...faultRows], pageOnly: true }
  return {
    title: `midge stress ${scenario}`,
    record: result,
    figures: [
      ['Rate', `${formatAmount(msgs_per_sec)} msg/s`],
      ...[...shown, ...Object.entries(result.details)].map(([key, count]): Fact => [labelOf(key), formatAmount(count)]),
      ['Faults', formatAmount(result.fault_outcomes.reduce((sum, { seen }) => sum + seen, 0))],
      ['Seed', String(seed)],
    ],
    quantity: 'Latency',
    rateLabel: 'Acknowledged publishes a second',
    series: [{ ...result, name: result.latency_of, distribution: latency_ns, facts: [] }],
    checks,
    shortfalls: shortfallsOf(result),
    tables: [
      ...phaseTables(result.phases),
      ...baselineTables(result.baseline),
      ...(faults.length > 0 ? [faultTable] : []),
    ],
    rows: [stressRow(result)],
  }
}

/** Columns are only ever added at the end, for scripts that count them. */
export function stressRow(result: Partial<StressResult>): Summary['rows'][number] {
  const { started_at, scenario, seed, duration_ns, msgs_per_sec, latency_ns = null, passed } = result
  return {
    ...{ started_at, scenario, seed, duration_ns },
    ...columnsOf(result, COUNTS),
    msgs_per_sec,
    ...distributionColumns('latency', latency_ns),
    passed,
    ...columnsOf(result, PLAN_COUNTS),
  }
}

function columnsOf(
  result: Partial<StressResult>,
  keys: readonly (typeof COUNTS | typeof PLAN_COUNTS)[number][],
): Record<string, number | null | undefined> {
  return Object.fromEntries(keys.map((key) => [key, result[key]]))
}

function shortfallsOf({ planned, unsent, sent, errors, first_error }: StressResult): Shortfall[] {
  const cause = 'the server did not keep up with --rate and in_flight'
  return [
    {
      metrics: ['unsent'],
      count: unsent ?? 0,
      of: planned ?? 0,
      what: 'messages that were due were never sent',
      cause,
    },
    { metrics: ['errors'], count: errors, of: sent, what: 'messages were refused', cause: first_error },
  ]
}

function faultCheck({ name, kind, happened, seen }: FaultOutcome): Check[] {
  if (seen > 0 || (kind === 'command' && happened > 0)) return []
  const detail =
    happened > 0 ? `it happened ${plural(happened, 'time')}, but ${UNSEEN[kind]}` : 'the load ended before it came'
  return [{ name: `the fault "${name}" acts`, passed: false, detail, evidence: [] }]
}

function invariantCheck({ name, description, held, violations, waived }: InvariantResult, result: StressResult): Check {
  const evidence = result.violations.filter(({ invariant }) => invariant === name).flatMap(violationLines)
  if (violations > 0 && result.invariants.findLast((each) => each.violations > 0)?.name === name) {
    evidence.push(...Object.entries(result.worker_output ?? {}).flatMap(outputLines))
  }
  const broken = held === null ? 'not judged, since the run ended early' : plural(violations, 'violation')
  const mayBeForgotten = name === 'no_redelivery' && !waived && wasNatsServerKilled(result)
  const note = '. A nats-server that is killed can forget acks that it confirmed; --waive no_redelivery accepts that'
  const detail = held ? '' : broken + (mayBeForgotten ? note : '')
  return { name: description, passed: held === true, detail, evidence, waived }
}

function outputLines([worker, lines]: [string, string[]]): string[] {
  return [`The last output of ${worker}:`, ...(lines.length > 0 ? lines : ['[none]']).map((line) => `  ${line}`)]
}

function wasNatsServerKilled({ server, fault_outcomes }: StressResult): boolean {
  return (
    !server?.midge && fault_outcomes.some(({ kind, seen }) => seen > 0 && ['kill', 'restart', 'command'].includes(kind))
  )
}

function violationLines({ id, detail, history }: Violation): string[] {
  if (id !== null && history.length === 0) return [detail, '  Its history is too old to have been kept.']
  return [detail, ...history.map(({ at_ns, event }) => `${(at_ns / 1e9).toFixed(3).padStart(10)}s  ${event}`)]
}
