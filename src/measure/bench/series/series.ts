import { gatedMetric } from '../../gates.js'
import { causeOf, type Judge } from '../../judge.js'
import { formatNs, formatValue } from '../../units.js'
import { type BenchPart, type BenchResult, COUNT_KEYS, type CountKey } from '../result.js'
import type { BenchOptions } from '../settings.js'

/** What a measurement that is made of several runs works with. */
export interface Series {
  /** One run, with these options in place of the user's. */
  run(changes: BenchOptions): Promise<BenchResult>
  /** A single message, beside the measurement. */
  probe(): Promise<BenchResult>
  judge: Judge<BenchResult>
  signal: AbortSignal
  say(text: string): void
}

/** Judges one run of several. A gate on `max_rate` is for the whole. */
export function partOf(result: BenchResult, judge: Judge<BenchResult>): BenchPart {
  const judged = { ...result }
  judge.judge(judged)
  const failed_checks = judged.failed_checks.filter(({ name }) => gatedMetric(name) !== 'max_rate')
  const { failure, msgs_per_sec, latency_ns, generator_limited, duration_ns, agents } = result
  return {
    rate: (result.settings.rate as number | undefined) ?? null,
    passed: !failure && failed_checks.length === 0,
    ...(Object.fromEntries(COUNT_KEYS.map((key) => [key, result[key]])) as Pick<BenchPart, CountKey>),
    ...{ msgs_per_sec, latency_ns, duration_ns, generator_limited, agents, failure, failed_checks },
    gates: judged.gates.filter(({ gate }) => gatedMetric(gate) !== 'max_rate'),
  }
}

/** Runs at one rate, and says how it went. */
export async function runStep(
  series: Series,
  changes: BenchOptions & { rate: number },
): Promise<{ result: BenchResult; step: BenchPart }> {
  const result = await series.run(changes)
  const step = partOf(result, series.judge)
  const p99 = step.latency_ns ? `, p99 ${formatNs(step.latency_ns.p99)}` : ''
  series.say(`At ${formatValue(changes.rate, 'per_sec')}: ${step.passed ? `held${p99}` : causeOf(step)}`)
  return { result, step }
}
