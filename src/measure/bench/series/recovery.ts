import { formatDuration, msToNs } from '../../../timers/duration.js'
import { systemClock } from '../../../timers/system-clock.js'
import type { BenchResult } from '../result.js'
import type { Series } from './series.js'

const RECOVERY_LIMIT_MS = 120_000
/** An answer this quick did not wait in a queue that matters. */
const PROMPT_NS = msToNs(20)

/**
 * Waits until the other side has worked off the requests that a run gave up on, so that the next is not charged for
 * them. Single requests tell: they are answered, and no longer faster each time. Returns why not, if it never does.
 */
export async function awaitRecovery(series: Series, { timeouts, failure }: BenchResult): Promise<string | undefined> {
  if (!timeouts) return failure
  series.say('Waiting for the backlog to drain')
  const giveUpAtMs = systemClock.nowMs() + RECOVERY_LIMIT_MS
  for (let previousNs = Infinity; systemClock.nowMs() < giveUpAtMs && !series.signal.aborted;) {
    const probe = await series.probe()
    if (probe.timeouts) continue
    if (!probe.latency_ns) return probe.errors > 0 && probe.first_error !== 'no responders' ? undefined : probe.failure
    if (probe.latency_ns.max < PROMPT_NS || probe.latency_ns.max > previousNs * 0.8) return undefined
    previousNs = probe.latency_ns.max
  }
  return series.signal.aborted ? undefined : `The other side did not recover in ${formatDuration(RECOVERY_LIMIT_MS)}`
}
