import { type HostFacts } from '../host.js'
import { roundUp } from '../histogram.js'
import { formatAmount, formatNs, formatPercent } from '../units.js'
import type { SourceResult } from './series.js'

/** A timeout is kept when 99 of 100 fire within a tenth of it. */
const TOLERANCE = 0.1
const RELIABLE_SAMPLES_MIN = 100
const EVENT_LOOP_RESOLUTION_NS = 1e6
const DEFAULT_TIMER_SLACK_NS = 50_000
const STEAL_SHARE_NOTABLE = 0.01
const COARSE_CLOCK_SOURCES = ['jiffies', 'refined-jiffies', 'hpet', 'acpi_pm', 'pit']

export interface Verdict {
  shortest_reliable_timeout_ns: number | null
  verdict: string
}

/** The shortest timeout that is kept reliably, judged by the worst of the timers that programs would use. */
export function judgeLag(results: SourceResult[]): Verdict {
  const measured = results.filter((result) => result.lag_ns !== null)
  const eventLoop = measured.filter(({ source }) => source !== 'sleep' && source !== 'broker')
  const judged = eventLoop.length > 0 ? eventLoop : measured
  if (judged.length === 0)
    return { shortest_reliable_timeout_ns: null, verdict: 'No timer fired, so there is no verdict.' }

  const p99Ns = Math.max(...judged.map((result) => result.lag_ns?.p99 ?? 0))
  const shortestNs = roundUp(Math.max(p99Ns / TOLERANCE, eventLoop.length > 0 ? EVENT_LOOP_RESOLUTION_NS : 1000))
  const samples = Math.min(...judged.map((result) => result.samples))
  const keeper = judged.some(({ source }) => source === 'broker') ? 'server' : 'host'
  const evidence =
    samples < RELIABLE_SAMPLES_MIN
      ? `, going by only ${samples} ${samples === 1 ? 'sample' : 'samples'}`
      : ` (p99 within ${formatPercent(TOLERANCE)})`
  return {
    shortest_reliable_timeout_ns: shortestNs,
    verdict: `The shortest timeout that this ${keeper} keeps reliably is ${formatNs(shortestNs)}${evidence}.`,
  }
}

/** What about the host is likely to have made timers late. */
export function lagCauses(host: HostFacts): string[] {
  const causes = []
  if (host.throttled_periods) {
    const howLong = formatNs(host.throttled_ns)
    causes.push(
      `The CPU quota paused this process ${formatAmount(host.throttled_periods)} times, for ${howLong} in all.`,
    )
  }
  if ((host.steal_share ?? 0) >= STEAL_SHARE_NOTABLE) {
    causes.push(`The hypervisor gave ${formatPercent(host.steal_share ?? 0)} of the CPU time to other guests.`)
  }
  if ((host.load_average ?? 0) > host.cores) {
    causes.push(
      `The load is ${formatAmount(host.load_average)} on ${host.cores} cores, so a woken thread waits for one.`,
    )
  }
  if ((host.timer_slack_ns ?? 0) > DEFAULT_TIMER_SLACK_NS) {
    causes.push(`The kernel may delay every wake-up by the timer slack of ${formatNs(host.timer_slack_ns)}.`)
  }
  if (COARSE_CLOCK_SOURCES.includes(host.clock_source ?? '')) {
    causes.push(`The clock source ${host.clock_source} is coarse or slow to read.`)
  }
  return causes
}
