import { keyMetric, latencyMetrics, type Metrics } from '../metrics.js'
import { baselineTables, distributionColumns, type Fact, gateChecks, type Summary } from '../report/summary.js'
import { formatAmount, formatValue } from '../units.js'
import type { BenchResult } from './result.js'
import { type BenchRole, isReader, writesToStream } from './settings.js'

const COUNTS = ['sent', 'received', 'lost', 'duplicated', 'reordered', 'unknown', 'errors', 'reconnects'] as const

export const BENCH_METRICS: Metrics<BenchResult> = {
  rate: keyMetric('msgs_per_sec', 'per_sec'),
  msgs_per_sec: keyMetric('msgs_per_sec', 'per_sec', true),
  bytes_per_sec: keyMetric('bytes_per_sec', 'bytes_per_sec'),
  ...latencyMetrics(),
  ...Object.fromEntries(COUNTS.map((key) => [key, keyMetric<BenchResult>(key)])),
}

export function summarizeBench(result: BenchResult): Summary {
  const { role, msgs_per_sec, bytes_per_sec, latency_ns, settings } = result
  const alwaysShown = ['lost', 'duplicated', 'reordered']
  const shown = COUNTS.filter((key) => (alwaysShown.includes(key) ? result[key] !== null : result[key] !== 0))
  return {
    title: role === 'pub+sub' ? 'midge bench' : `midge bench ${role}`,
    record: result,
    figures: [
      ['Rate', `${formatAmount(msgs_per_sec)} msg/s`],
      ['Throughput', formatValue(bytes_per_sec, 'bytes_per_sec')],
      ...shown.map((key): Fact => [key[0].toUpperCase() + key.slice(1), formatAmount(result[key])]),
    ],
    quantity: 'Latency',
    rateLabel: 'Messages a second',
    series: [{ ...result, name: latencyName(role), distribution: latency_ns, facts: [] }],
    checks: gateChecks(result.gates),
    tables: baselineTables(result.baseline),
    rows: [
      {
        started_at: result.started_at,
        role,
        clients: settings.clients as number,
        subscribers: settings.subscribers as number | undefined,
        size: settings.size as number,
        duration_ns: result.duration_ns,
        ...Object.fromEntries(COUNTS.map((key) => [key, result[key]])),
        msgs_per_sec,
        bytes_per_sec,
        ...distributionColumns('latency', latency_ns),
        passed: !result.failure && result.gates.every(({ passed }) => passed),
      },
    ],
  }
}

function latencyName(role: BenchRole): string {
  if (writesToStream(role)) return 'to the ack'
  if (isReader(role)) return 'to delivery'
  return role === 'service request' || role === 'kv get' ? 'round trip' : 'end to end'
}
