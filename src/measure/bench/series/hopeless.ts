import { gatedMetric, type GateResult } from '../../gates.js'
import { DISTRIBUTION_KEYS } from '../../histogram.js'
import type { Judge } from '../../judge.js'
import { EXACT_PERCENTILE, percentileOf } from '../../recording.js'
import { type BenchResult, TIMINGS } from '../result.js'

/** Stands for the count of a run that goes on for a time. */
const COUNTLESS = 1e14
const PERCENTS = { min: 0, p50: 50, p90: 90, p99: 99, p999: 99.9, max: 100 }
/** The best case is the most of these that there can be, and the least of anything else. */
const WANTED = ['planned', 'sent', 'received']

/** The check that will fail even if everything goes perfectly from here on. With `countsOnly`, timings do not decide. */
export function hopelessCheck(judge: Judge<BenchResult>, soFar: BenchResult, countsOnly: boolean): string | undefined {
  const best = bestCase(soFar)
  judge.judge(best)
  return best.failed_checks.find(({ name }) => {
    const gate = best.gates.find((each) => each.gate === name)
    return !gate || (isOutOfReach(gate) && (gate.unit === 'count' || !countsOnly))
  })?.name
}

function isOutOfReach({ gate, actual, limit, limit_from = 'sent' }: GateResult): boolean {
  if (actual === null || limit === null || gate.includes('!=') || !['sent', 'planned'].includes(limit_from))
    return false
  const needsMore = gate.includes('>') || (!gate.includes('<') && actual < limit)
  return WANTED.includes(gatedMetric(gate)) === needsMore
}

/** The result if all that is left is sent, and answered at once. What may still change either way is not known. */
function bestCase(soFar: BenchResult): BenchResult {
  const { errors, timeouts, settings, checks } = soFar
  const { msgs = COUNTLESS, subscribers = 1, clients } = settings as Record<string, number>
  const sent = Math.min(soFar.planned ?? msgs, COUNTLESS)
  const copies = soFar.role === 'sub' || soFar.role === 'js ordered' ? clients : subscribers
  const expected = sent * copies
  const timed = (soFar[TIMINGS] ?? []).reduce((sum, value, index) => sum + (index % 2) * value, 0)
  const percentile = (percent: number): number => {
    const above = expected * (1 - percent / 100)
    return above >= timed ? 0 : (percentileOf(soFar, 100 * (1 - above / timed)) ?? 0)
  }
  const latency = Object.fromEntries(DISTRIBUTION_KEYS.map((key) => [key, percentile(PERCENTS[key])]))
  return {
    ...soFar,
    planned: sent,
    sent,
    unsent: 0,
    received: expected - errors - (timeouts ?? soFar.lost ?? 0),
    unknown: soFar.lost === null ? (timeouts ?? 0) : 0,
    timeout_wait_ns: undefined,
    msgs_per_sec: null,
    bytes_per_sec: null,
    latency_ns: soFar.latency_ns && { ...soFar.latency_ns, ...latency },
    [EXACT_PERCENTILE]: percentile,
    checks: checks?.map((check) => ({ ...check, checked: expected })),
  }
}
