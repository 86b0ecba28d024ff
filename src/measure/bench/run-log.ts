import { Histogram, type HistogramCounts } from '../histogram.js'
import { perSecond, Recording } from '../recording.js'
import { Stalls } from '../stalls.js'

/** How things stand at one tick of a phase. */
export interface Observation {
  elapsedMs: number
  messages: number
  /** Since the previous tick. */
  latency: HistogramCounts
  /** Whether more is known to be coming. */
  isAwaiting: boolean
}

/** The timings, the timeline and the stalls of one phase. */
export class RunLog {
  readonly recording = new Recording()
  readonly stalls = new Stalls()
  private messages = 0
  private tickedAtMs = 0
  private arrivedAtMs = 0
  private waitedMs = 0
  private recordedAtMs = 0

  /** `usualGapMs` is how far apart messages are meant to be. */
  constructor(private readonly usualGapMs: number) {}

  /** Returns the rate and the p99 since the previous tick. */
  add({ elapsedMs, messages, latency, isAwaiting }: Observation): { perSecond: number; p99Ns: number | undefined } {
    const added = messages - this.messages
    if (added > 0) this.arrivedAtMs = elapsedMs
    // A receiver's wait for its first message is no part of the timeline.
    if (messages === 0 && !isAwaiting && latency.length === 0) this.waitedMs = elapsedMs
    const atMs = elapsedMs - this.waitedMs
    if (added > 0 || latency.length > 0 || isAwaiting) {
      // Nor is the quiet after the last, so a gap is filled in only once something follows it.
      const tickedAtMs = this.tickedAtMs - this.waitedMs
      if (tickedAtMs > this.recordedAtMs) this.recording.add(tickedAtMs, 0, [])
      this.recording.add((this.recordedAtMs = atMs), added, latency)
    }
    this.stalls.note(atMs, isAwaiting && elapsedMs - this.arrivedAtMs > 2 * this.usualGapMs)
    const recent = new Histogram(2)
    recent.add(latency)
    const rate = perSecond(added, Math.max(elapsedMs - this.tickedAtMs, 1))
    this.messages = messages
    this.tickedAtMs = elapsedMs
    return { perSecond: rate, p99Ns: recent.distribution()?.p99 }
  }
}
