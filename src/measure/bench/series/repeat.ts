import { type Distribution, DISTRIBUTION_KEYS } from '../../histogram.js'
import { EXACT_PERCENTILE, percentileOf } from '../../recording.js'
import { type BenchPart, type BenchResult, TIMINGS } from '../result.js'
import type { BenchOptions } from '../settings.js'
import { awaitRecovery } from './recovery.js'
import { partOf, type Series } from './series.js'

/** A series whose every run is several: timings and rates are their median, and counts those of the worst. */
export function repeating(series: Series, times: number): Series {
  return { ...series, run: (changes) => repeat(series, times, changes) }
}

async function repeat(series: Series, times: number, changes: BenchOptions): Promise<BenchResult> {
  const results: BenchResult[] = []
  let failure: string | undefined
  while (results.length < times && !failure && !(series.signal.aborted && results.length > 0)) {
    series.say(`Run ${results.length + 1} of ${times}`)
    const result = await series.run(changes)
    results.push(result)
    if (result.failure || result.ended_early) break
    if (results.length < times) failure = await awaitRecovery(series, result)
  }
  const runs = results.map((result) => byCountsAlone(partOf(result, series.judge)))
  const worst = results[runs.indexOf(runs.reduce((one, other) => (badness(other) > badness(one) ? other : one)))]
  const last = results[results.length - 1]
  return {
    ...worst,
    ...medianTimings(results),
    started_at: results[0].started_at,
    interrupted: last.interrupted || (results.length < times && series.signal.aborted),
    failure: failure ?? last.failure,
    ended_early: last.ended_early,
    settings: { ...worst.settings, repeat: times },
    runs,
  }
}

/** A single run's timings are not held against it. */
function byCountsAlone(run: BenchPart): BenchPart {
  const timed = run.gates.filter(({ unit }) => unit !== 'count').map(({ gate }) => gate)
  const failed_checks = run.failed_checks.filter(({ name }) => !timed.includes(name))
  return { ...run, failed_checks, passed: !run.failure && failed_checks.length === 0 }
}

function badness(run: BenchPart): number {
  const { lost, duplicated, reordered, unknown, errors, timeouts, unsent, check_failures } = run
  const troubles = [lost, duplicated, reordered, unknown, errors, timeouts, unsent, check_failures]
  return troubles.reduce<number>((sum, count) => sum + (count ?? 0), run.passed ? 0 : Number.MAX_SAFE_INTEGER / 2)
}

function medianTimings(results: BenchResult[]): Partial<BenchResult> {
  const of = (read: (result: BenchResult) => number | null | undefined, worse = 1): number | null => {
    const values = results.map(read)
    if (!values.every((value) => typeof value === 'number')) return null
    // Of two in the middle, the worse.
    return values.sort((one, other) => (one - other) * worse)[Math.floor(values.length / 2)]
  }
  const p99 = of((result) => result.latency_ns?.p99)
  const typical = results.find((result) => result.latency_ns?.p99 === p99) ?? results[0]
  const latency = Object.fromEntries(DISTRIBUTION_KEYS.map((key) => [key, of((result) => result.latency_ns?.[key])]))
  const { percentiles, histogram, timeline, spans, duration_ns } = typical
  return {
    ...{ percentiles, histogram, timeline, spans, duration_ns, [TIMINGS]: typical[TIMINGS] },
    [EXACT_PERCENTILE]: (percent) => of((result) => percentileOf(result, percent)) ?? NaN,
    latency_ns: p99 === null ? null : (latency as unknown as Distribution),
    msgs_per_sec: of((result) => result.msgs_per_sec, -1),
    bytes_per_sec: of((result) => result.bytes_per_sec, -1),
  }
}
