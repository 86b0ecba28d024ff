import { msToNs } from '../../../timers/duration.js'
import type { Span } from '../../record.js'
import { TICK_MS } from '../../recording.js'
import { CAUSES } from './causes.js'
import type { CauseShare, Spike, SpikeLog } from './spike-log.js'

const LOOK_AT_THE_SERVER = "Run timer-lag on the server's host: nothing in this process explains these spikes."

/** What a result says about its spikes. */
export interface SpikeDigest {
  /** All that there were. `spikes` has the largest and the latest. */
  spike_count: number
  causes: CauseShare[]
  /** For the cause with the largest share. */
  next_step: string | null
  spikes: Spike[]
  spans: Span[]
}

export function digestSpikes(log: SpikeLog): SpikeDigest {
  const [causes, spikes] = [log.causes(), log.spikes()]
  return { spike_count: log.count, causes, next_step: nextStep(causes, spikes), spikes, spans: stallsOf(spikes) }
}

function nextStep([main]: CauseShare[], spikes: Spike[]): string | null {
  if (!main) return null
  const worst = spikes.find(({ cause, lag_ns }) => cause === main.cause && lag_ns === main.max_ns)
  return main.cause === 'unknown' && worst?.source === 'broker' ? LOOK_AT_THE_SERVER : CAUSES[main.cause].nextStep
}

/** The spikes that are longer than a slice of the timeline, joined where they overlap. */
function stallsOf(spikes: Spike[]): Span[] {
  const stalls: Span[] = []
  for (const { at_ns, lag_ns, cause } of spikes) {
    // The timeline goes by the monotonic clock, on which these took no time.
    if (lag_ns < msToNs(TICK_MS) || cause === 'suspended' || cause === 'clock_step') continue
    const last = stalls.at(-1)
    if (last && at_ns <= last.to_ns) last.to_ns = Math.max(last.to_ns, at_ns + lag_ns)
    else stalls.push({ kind: 'stall', name: CAUSES[cause].label, from_ns: at_ns, to_ns: at_ns + lag_ns })
  }
  return stalls
}
