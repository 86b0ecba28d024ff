import type { BrokerTimer, LagSource } from '../sources.js'
import type { Cause } from './causes.js'

/** The log holds this many of the largest spikes, and as many of the latest. */
export const SPIKES_KEPT = 250

export interface Spike {
  /** When the timer was due, in RFC 3339. */
  at: string
  /** The same, from the start of the run. */
  at_ns: number
  lag_ns: number
  /** `clock` is the wall clock, when it was stepped. */
  source: LagSource | 'clock'
  timer?: BrokerTimer
  cpu: number | null
  cause: Cause
}

export interface CauseShare {
  cause: Cause
  spikes: number
  /** The sum of their lags. */
  lag_ns: number
  /** Of the sum over all spikes. */
  share: number
  max_ns: number
}

/** The spikes worth looking at, in bounded memory, and totals over all that there were. */
export class SpikeLog {
  count = 0
  private readonly latest: Spike[] = []
  /** In descending order. */
  private readonly largest: Spike[] = []
  private readonly totals = new Map<Cause, Omit<CauseShare, 'share'>>()

  add(spike: Spike): void {
    const { cause, lag_ns } = spike
    this.latest[this.count++ % SPIKES_KEPT] = spike
    const place = this.largest.findLastIndex((other) => other.lag_ns >= lag_ns) + 1
    this.largest.splice(place, 0, spike)
    if (this.largest.length > SPIKES_KEPT) this.largest.pop()

    const total = this.totals.get(cause) ?? { cause, spikes: 0, lag_ns: 0, max_ns: 0 }
    this.totals.set(cause, total)
    total.spikes++
    total.max_ns = Math.max(total.max_ns, lag_ns)
    // Timers go by the monotonic clock, so a step made none of them late.
    if (cause !== 'clock_step') total.lag_ns += lag_ns
  }

  /** In the order of time. */
  spikes(): Spike[] {
    return [...new Set([...this.largest, ...this.latest])].sort((one, other) => one.at_ns - other.at_ns)
  }

  /** The largest share first. */
  causes(): CauseShare[] {
    const totals = [...this.totals.values()].sort((one, other) => other.lag_ns - one.lag_ns)
    const allNs = totals.reduce((sum, { lag_ns }) => sum + lag_ns, 0)
    return totals.map((total) => ({ ...total, share: Number((total.lag_ns / (allNs || 1)).toFixed(4)) }))
  }
}
