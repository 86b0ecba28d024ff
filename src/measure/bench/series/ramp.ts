import { Recording } from '../../recording.js'
import { formatValue } from '../../units.js'
import { addCheckResults } from '../check-results.js'
import { type BenchPart, type BenchResult, COUNT_KEYS, TIMINGS } from '../result.js'
import { awaitRecovery } from './recovery.js'
import { runStep, type Series } from './series.js'

export interface Ramp {
  from: number
  to: number
  steps: number
  stopsAtFailure: boolean
}

/** Runs at evenly spaced rates. The result is that of all the steps together, and has each beside it. */
export async function runRamp(series: Series, { from, to, steps: count, stopsAtFailure }: Ramp): Promise<BenchResult> {
  const rates = new Set(
    Array.from({ length: count }, (_, step) => Math.round(from + ((to - from) * step) / (count - 1))),
  )
  const results: BenchResult[] = []
  const steps: BenchPart[] = []
  let failure: string | undefined
  for (const rate of rates) {
    const { result, step } = await runStep(series, { rate })
    results.push(result)
    steps.push(step)
    const isLast = steps.length === rates.size || (stopsAtFailure && !step.passed)
    failure = isLast ? result.failure : await awaitRecovery(series, result)
    if (isLast || failure || series.signal.aborted) break
  }
  const { rate: _, ...settings } = results[0].settings
  return {
    ...together(results),
    interrupted: results.some((result) => result.interrupted) || (steps.length < rates.size && series.signal.aborted),
    failure,
    settings: { ...settings, ramp: `${from}..${to}`, steps: rates.size },
    steps,
  }
}

function together(results: BenchResult[]): BenchResult {
  const sum = (read: (result: BenchResult) => number | null): number | null =>
    results.map(read).reduce((one, other) => (one === null || other === null ? null : one + other))
  const duration_ns = sum((result) => result.duration_ns) as number
  const mean = (key: 'msgs_per_sec' | 'bytes_per_sec'): number | null =>
    sum((result) => result[key] && Math.round((result[key] * result.duration_ns) / duration_ns))
  const recording = new Recording()
  for (const result of results) recording.total.add(result[TIMINGS] ?? [])
  const isTimed = results.every(({ latency_ns }) => latency_ns !== null)
  const [first] = results
  return {
    ...first,
    ...Object.fromEntries(COUNT_KEYS.map((key) => [key, sum((result) => result[key])])),
    ...recording.detail(),
    ...timelineOf(results),
    duration_ns,
    msgs_per_sec: mean('msgs_per_sec'),
    bytes_per_sec: mean('bytes_per_sec'),
    latency_ns: isTimed ? recording.distribution() : null,
    first_error: results.find((result) => result.first_error)?.first_error,
    checks: first.checks && results.map(({ checks = [] }) => checks).reduce(addCheckResults),
    generator_limited: results.some((result) => result.generator_limited),
    warnings: results.flatMap((result) => result.warnings.map((warning) => `At ${nameOf(result)}: ${warning}`)),
    // These are of one step.
    ...{ runs: undefined, agents: undefined, ended_early: undefined },
  }
}

/** The steps side by side, without the pauses between them. */
function timelineOf(results: BenchResult[]): Pick<BenchResult, 'timeline' | 'spans'> {
  const whole: Required<Pick<BenchResult, 'timeline' | 'spans'>> = { timeline: [], spans: [] }
  for (const result of results) {
    const startNs = whole.timeline.at(-1)?.at_ns ?? 0
    const phase = {
      kind: 'phase' as const,
      name: nameOf(result),
      from_ns: 0,
      to_ns: result.timeline.at(-1)?.at_ns ?? 0,
    }
    for (const point of result.timeline) whole.timeline.push({ ...point, at_ns: startNs + point.at_ns })
    for (const span of [phase, ...(result.spans ?? [])])
      whole.spans.push({ ...span, from_ns: startNs + span.from_ns, to_ns: startNs + span.to_ns })
  }
  return whole
}

function nameOf({ settings }: BenchResult): string {
  return formatValue(settings.rate as number, 'per_sec')
}
