import { msToNs } from '../../../timers/duration.js'
import type { SeenSpike } from '../probes/messages.js'
import type { SeriesId } from '../sources.js'
import { type Cause, likelyCause } from './causes.js'
import { clockJumps, evidenceBetween, type HostReading } from './host-readings.js'
import type { Spike } from './spike-log.js'

export const READING_EVERY_MS = 100
/** The kernel books steal at its next tick. */
export const SETTLE_MS = 20
/** A minute's worth, for a thread that was held up alone and reports late. */
const READINGS_KEPT = 600

export interface SpikeListener {
  onSpike(spike: Spike): void
  /** Every timer was this late, though none could tell. */
  onSuspended(atMs: number, suspendedMs: number): void
}

/** Holds each spike until the host has been read on both sides of it, and then names its cause. */
export class SpikeTracer {
  private readonly readings: HostReading[]
  private waiting: [SeriesId, SeenSpike][] = []

  constructor(
    first: HostReading,
    private readonly measured: SeriesId[],
    private readonly thresholdMs: number,
    private readonly listener: SpikeListener,
  ) {
    this.readings = [first]
  }

  add(id: SeriesId, spike: SeenSpike): void {
    this.waiting.push([id, spike])
  }

  /** The last reading of a run settles every spike. */
  addReading(reading: HostReading, isLast = false): void {
    const previous = this.readings[this.readings.length - 1]
    this.noteClockJumps(previous, reading)
    if (this.readings.push(reading) > READINGS_KEPT) this.readings.shift()
    const { waiting } = this
    this.waiting = []
    for (const [id, spike] of waiting.sort(([, one], [, other]) => one.atMs - other.atMs)) {
      if (isLast || spike.atMs + SETTLE_MS <= previous.atMs) this.trace(id, spike)
      else this.add(id, spike)
    }
  }

  private trace(id: SeriesId, { atMs, lagMs, thread }: SeenSpike): void {
    const { readings } = this
    const dueAtMs = atMs - lagMs
    const index = readings.findLastIndex((reading) => reading.atMs + reading.blurMs <= dueAtMs)
    const before = readings[Math.max(index, 0)]
    const settled = readings.findIndex((reading) => reading.atMs >= atMs + SETTLE_MS)
    const [after, next = after] = readings.slice(settled)
    // After a stop the overdue reading is taken before the event loop gets to the signal.
    const evidence = evidenceBetween(before, { ...after, continues: next.continues }, id.cpu)
    this.report(id, before, dueAtMs, lagMs, likelyCause(lagMs, thread, evidence))
  }

  private noteClockJumps(before: HostReading, after: HostReading): void {
    const { suspendedMs, steppedMs } = clockJumps(before, after)
    if (suspendedMs > 0) this.listener.onSuspended(after.atMs, suspendedMs)
    if (suspendedMs > this.thresholdMs) {
      for (const id of this.measured) this.report(id, before, before.atMs, suspendedMs, 'suspended')
    }
    if (Math.abs(steppedMs) > this.thresholdMs) {
      this.report({ source: 'clock' }, before, before.atMs, Math.abs(steppedMs), 'clock_step')
    }
  }

  private report(
    { source, timer, cpu }: Pick<Spike, 'source' | 'timer'> & { cpu?: number },
    before: HostReading,
    dueAtMs: number,
    lagMs: number,
    cause: Cause,
  ): void {
    const at = new Date(before.wallMs + dueAtMs - before.atMs).toISOString()
    const at_ns = msToNs(Math.max(dueAtMs, 0))
    this.listener.onSpike({ at, at_ns, lag_ns: msToNs(lagMs), source, timer, cpu: cpu ?? null, cause })
  }
}
