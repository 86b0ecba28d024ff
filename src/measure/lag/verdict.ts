import { plural } from '../../text/format.js'
import { formatDuration, msToNs, nsToMs } from '../../timers/duration.js'
import { roundUp } from '../histogram.js'
import type { HostFacts } from '../host.js'
import { formatAmount, formatNs, formatPercent } from '../units.js'
import { duePeriodMs } from './due.js'
import type { SourceFigures } from './series.js'
import { EVENT_LOOP_RESOLUTION_MS, seriesName, usesEventLoop } from './sources.js'

/** A timeout is kept when 99 of 100 fire within a tenth of it. */
const TOLERANCE = 0.1
/** Then ten of them lie beyond the p99. */
const FIRINGS_MIN = 1000
/** However many firings it holds, a shorter run may fall between two periods of a CPU quota or a collector. */
const DURATION_MIN_MS = 1000
const DURATION_MARGIN = 1.1
const ROUND_DURATIONS_MS = [
  ...[2, 5, 10, 20, 30].map((seconds) => seconds * 1000),
  ...[1, 2, 5, 10, 20, 30].map((minutes) => minutes * 60_000),
]
const HOUR_MS = 3_600_000
const DEFAULT_TIMER_SLACK_NS = 50_000
const STEAL_SHARE_NOTABLE = 0.01
const COARSE_CLOCK_SOURCES = ['jiffies', 'refined-jiffies', 'hpet', 'acpi_pm', 'pit']

export interface Verdict {
  /** Null when the run cannot support a verdict. */
  shortest_reliable_timeout_ns: number | null
  /** Then, how long a run would. */
  duration_needed_ns: number | null
  /** Over the sources that the verdict goes by. */
  basis: { duration_ns: number; samples: number; due: number; p99_ns: number | null; max_ns: number | null }
  verdict: string
}

/** The shortest timeout that is kept reliably, judged by the worst of the timers that programs would use. */
export function judgeLag(results: SourceFigures[], elapsedMs: number): Verdict {
  const eventLoop = results.filter(({ source }) => usesEventLoop(source))
  const judged = eventLoop.length > 0 ? eventLoop : results
  const sum = (key: 'samples' | 'due'): number => judged.reduce((total, result) => total + result[key], 0)
  const timed = judged.flatMap(({ lag_ns }) => lag_ns ?? [])
  const worst = (key: 'p99' | 'max'): number | null =>
    timed.length > 0 ? Math.max(...timed.map((lag) => lag[key])) : null
  const basis = {
    duration_ns: msToNs(elapsedMs),
    samples: sum('samples'),
    due: sum('due'),
    p99_ns: worst('p99'),
    max_ns: worst('max'),
  }

  const fewest = judged.reduce((one, other) => (other.samples < one.samples ? other : one))
  const howLong = formatNs(basis.duration_ns)
  if (fewest.samples < FIRINGS_MIN || elapsedMs < DURATION_MIN_MS || basis.p99_ns === null) {
    const neededMs = durationNeededMs(fewest, elapsedMs)
    const seen = basis.max_ns === null ? '' : `, and the worst lag was ${formatNs(basis.max_ns)}`
    const verdict =
      `No verdict: ${seriesName(fewest)} fired ${plural(fewest.samples, 'time')} in ${howLong}${seen}. ` +
      `It takes ${formatAmount(FIRINGS_MIN)} firings and ${formatDuration(DURATION_MIN_MS)}: ` +
      `run with --duration ${formatDuration(neededMs)}.`
    return { shortest_reliable_timeout_ns: null, duration_needed_ns: msToNs(neededMs), basis, verdict }
  }

  const floorNs = eventLoop.length > 0 ? msToNs(EVENT_LOOP_RESOLUTION_MS) : 1000
  const shortestNs = roundUp(Math.max(basis.p99_ns / TOLERANCE, floorNs))
  const wakeUp = judged.length < results.length ? 'event-loop wake-up' : 'wake-up'
  const keeper = judged.some(({ source }) => source === 'broker') ? 'server' : 'host'
  const verdict =
    `The shortest timeout that this ${keeper} keeps reliably is ${formatNs(shortestNs)} ` +
    `(p99 within ${formatPercent(TOLERANCE)}), going by ${plural(basis.due, wakeUp)} in ${howLong}, ` +
    `the worst ${formatNs(basis.max_ns)} late.`
  return { shortest_reliable_timeout_ns: shortestNs, duration_needed_ns: null, basis, verdict }
}

/** At the pace that the source has kept, which is never above what its interval allows. */
function durationNeededMs({ source, samples, interval_ns }: SourceFigures, elapsedMs: number): number {
  const paceMs = Math.max(samples > 0 ? elapsedMs / samples : 0, duePeriodMs(source, nsToMs(interval_ns)))
  const neededMs = Math.max(paceMs * FIRINGS_MIN, DURATION_MIN_MS) * DURATION_MARGIN
  return ROUND_DURATIONS_MS.find((roundMs) => roundMs >= neededMs) ?? Math.ceil(neededMs / HOUR_MS) * HOUR_MS
}

/** What about the host is likely to have made timers late. */
export function hostWarnings(host: HostFacts): string[] {
  const warnings = []
  if (host.throttled_periods) {
    const howLong = formatNs(host.throttled_ns)
    warnings.push(
      `The CPU quota paused this process ${formatAmount(host.throttled_periods)} times, for ${howLong} in all.`,
    )
  }
  if ((host.steal_share ?? 0) >= STEAL_SHARE_NOTABLE) {
    warnings.push(`The hypervisor gave ${formatPercent(host.steal_share ?? 0)} of the CPU time to other guests.`)
  }
  if ((host.load_average ?? 0) > host.cores) {
    warnings.push(
      `The load is ${formatAmount(host.load_average)} on ${host.cores} cores, so a woken thread waits for one.`,
    )
  }
  if ((host.timer_slack_ns ?? 0) > DEFAULT_TIMER_SLACK_NS) {
    warnings.push(`The kernel may delay every wake-up by the timer slack of ${formatNs(host.timer_slack_ns)}.`)
  }
  if (COARSE_CLOCK_SOURCES.includes(host.clock_source ?? '')) {
    warnings.push(`The clock source ${host.clock_source} is coarse or slow to read.`)
  }
  return warnings
}
