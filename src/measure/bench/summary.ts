import { gatedMetric } from '../gates.js'
import { keyMetric, latencyMetrics, type Metrics } from '../metrics.js'
import {
  baselineTables,
  distributionColumns,
  type Fact,
  gateChecks,
  type Shortfall,
  type Summary,
} from '../report/summary.js'
import { formatAmount, formatValue, labelOf, NOT_MEASURED } from '../units.js'
import { agentTables } from './agents/report.js'
import { expressionCheck } from './check-results.js'
import { type BenchResult, COUNT_KEYS, type CountKey } from './result.js'
import { withParts } from './series/report.js'
import { type BenchRole, isReader, usesDirectGet, writesToStream } from './settings.js'

const FIRST_ADDED_COLUMN = COUNT_KEYS.indexOf('planned')

export const BENCH_METRICS: Metrics<BenchResult> = {
  rate: keyMetric('msgs_per_sec', 'per_sec'),
  msgs_per_sec: keyMetric('msgs_per_sec', 'per_sec', true),
  bytes_per_sec: keyMetric('bytes_per_sec', 'bytes_per_sec'),
  max_rate: keyMetric('max_rate', 'per_sec'),
  ...latencyMetrics(),
  ...Object.fromEntries(COUNT_KEYS.map((key) => [key, keyMetric<BenchResult>(key)])),
}

export function summarizeBench(result: BenchResult): Summary {
  const { role, msgs_per_sec, bytes_per_sec, latency_ns } = result
  const allowsFailures = result.gates.some(({ gate }) => gatedMetric(gate) === 'check_failures')
  const alwaysShown = ['lost', 'duplicated', 'reordered']
  const shown = COUNT_KEYS.filter((key) =>
    alwaysShown.includes(key) ? result[key] !== null : key === 'planned' ? result.unsent : result[key],
  )
  const summary: Summary = {
    title: role === 'pub+sub' ? 'midge bench' : `midge bench ${role}`,
    record: result,
    figures: [
      ['Rate', msgs_per_sec === null ? NOT_MEASURED : `${formatAmount(msgs_per_sec)} msg/s`],
      ['Throughput', bytes_per_sec === null ? NOT_MEASURED : formatValue(bytes_per_sec, 'bytes_per_sec')],
      ...shown.map((key): Fact => [labelOf(key), formatAmount(result[key])]),
    ],
    quantity: 'Latency',
    rateLabel: 'Messages a second',
    series: [{ ...result, name: latencyName(role), distribution: latency_ns, facts: [] }],
    checks: [
      ...(result.checks ?? []).map((each) => expressionCheck(each, allowsFailures)),
      ...gateChecks(result.gates),
    ],
    shortfalls: shortfallsOf(result),
    tables: [...agentTables(result.agents), ...baselineTables(result.baseline)],
    rows: [benchRow(result)],
  }
  return result.steps || result.runs ? withParts(summary, result) : summary
}

/** Columns are only ever added at the end, for scripts that count them. */
export function benchRow(result: Partial<BenchResult>): Summary['rows'][number] {
  const { started_at, role, duration_ns, msgs_per_sec, bytes_per_sec, latency_ns = null, passed } = result
  const { clients, subscribers, size } = (result.settings ?? {}) as Record<string, number | undefined>
  const columns = (keys: CountKey[]): object => Object.fromEntries(keys.map((key) => [key, result[key]]))
  return {
    ...{ started_at, role, clients, subscribers, size, duration_ns },
    ...columns(COUNT_KEYS.slice(0, FIRST_ADDED_COLUMN)),
    ...{ msgs_per_sec, bytes_per_sec },
    ...distributionColumns('latency', latency_ns),
    passed,
    ...columns(COUNT_KEYS.slice(FIRST_ADDED_COLUMN)),
    max_rate: result.max_rate,
  }
}

function shortfallsOf(result: BenchResult): Shortfall[] {
  const { role, sent, received, errors, unknown, duration_ns } = result
  const [unsent, timeouts, lost] = [result.unsent ?? 0, result.timeouts ?? 0, result.lost ?? 0]
  const isRoundTrip = result.timeouts !== null && !writesToStream(role)
  const unanswered = isRoundTrip ? ['timeouts', 'lost', 'received'] : ['unknown', 'timeouts', 'received']
  const missing: Shortfall = isRoundTrip
    ? { metrics: unanswered, count: timeouts, of: sent, what: 'requests got no reply in time' }
    : { metrics: unanswered, count: unknown, of: sent || received, what: 'messages were never confirmed' }
  const waiting: Shortfall = {
    metrics: unanswered,
    count: Math.min(result.timeout_wait_ns ?? 0, duration_ns) / 1e9,
    of: duration_ns / 1e9,
    what: 'seconds went on waiting for answers that never came',
  }
  return [
    { metrics: ['unsent'], count: unsent, of: sent + unsent, what: 'messages that were due were never sent' },
    { metrics: ['errors', 'received'], count: errors, of: sent, what: 'requests failed', cause: result.first_error },
    missing,
    waiting,
    { metrics: ['lost', 'received'], count: isRoundTrip ? 0 : lost, of: received + lost, what: 'messages were lost' },
  ]
}

function latencyName(role: BenchRole): string {
  if (writesToStream(role)) return 'to the ack'
  if (isReader(role)) return 'to delivery'
  return role === 'service request' || usesDirectGet(role) ? 'round trip' : 'end to end'
}
