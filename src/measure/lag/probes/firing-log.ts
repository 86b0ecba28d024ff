import type { Collection } from './collections.js'
import type { SampleBatch, SeenSpike } from './messages.js'
import type { ThreadTotals, Witness } from './thread-witness.js'

/** A probe's own work between two waits stays well below this. */
const GAP_MIN_MS = 1
const START_WITHIN_MS = 100

const noTotals = (): ThreadTotals => ({ ranMs: NaN, queuedMs: 0, busyMs: 0 })

/**
 * The firings of one thread's timers, with what the thread was doing during each spike. It accounts for all of the
 * run's time: a stall also counts if it comes between a firing and the setting of the next timer, or outlasts the run.
 * Times are those of the thread's `performance.now()`.
 */
export class FiringLog {
  private samples: number[] = []
  private spikes: SeenSpike[] = []
  /** Those since the latest firing, which may be holding up the next. */
  private collections: Collection[] = []
  private firedAtMs = 0
  private startedAtMs = 0
  /** Time on the run queue that the latest lag does not account for. */
  private spareQueuedMs = 0
  private before = noTotals()
  private after = noTotals()

  constructor(
    private readonly plan: { intervalMs: number; thresholdMs: number },
    private readonly witness: Witness,
  ) {}

  /** A thread gets going a little after the run does. That is no lag, unless it took as long as a stall. */
  start(startedAtMs: number, nowMs = startedAtMs): void {
    this.witness.read(this.before)
    this.startedAtMs = startedAtMs
    this.firedAtMs = nowMs - startedAtMs > START_WITHIN_MS ? startedAtMs : nowMs
  }

  /** `usualGapMs` is what it takes to set a timer, where that is a round trip. */
  fired(nowMs: number, rawLagMs: number, usualGapMs = 0): void {
    const overdueMs = this.overdueMs(nowMs, usualGapMs)
    this.add(nowMs, this.isStall(overdueMs - rawLagMs) ? overdueMs : rawLagMs, rawLagMs)
  }

  /** A timer that is still overdue was at least that late. */
  end(nowMs: number, usualGapMs = 0): void {
    const overdueMs = this.overdueMs(nowMs, usualGapMs)
    if (overdueMs > GAP_MIN_MS) this.add(nowMs, overdueMs, NaN)
  }

  drain(): SampleBatch {
    const { samples, spikes } = this
    const collections = [...this.collections, ...this.witness.takeCollections()]
    this.collections = collections.filter(({ startTime, duration }) => startTime + duration > this.firedAtMs)
    for (const { atMs, lagMs, thread } of spikes) {
      thread.collectingMs = overlapMs(collections, this.startedAtMs + atMs - lagMs, this.startedAtMs + atMs)
    }
    this.samples = []
    this.spikes = []
    return { samples, spikes }
  }

  private overdueMs(nowMs: number, usualGapMs: number): number {
    return nowMs - this.firedAtMs - this.plan.intervalMs - usualGapMs
  }

  /** Whether a whole wake-up fits into a gap between two timers. */
  private isStall(gapMs: number): boolean {
    return gapMs > Math.max(this.plan.intervalMs, GAP_MIN_MS)
  }

  private add(nowMs: number, lagMs: number, rawLagMs: number): void {
    const { before, after } = this
    this.witness.read(after)
    const atMs = nowMs - this.startedAtMs
    this.samples.push(atMs, lagMs, rawLagMs)
    // The thread may lose its core between reading the clock and reading its totals. That wait is the next gap's.
    const queuedMs = after.queuedMs - before.queuedMs + Math.min(this.spareQueuedMs, lagMs - (rawLagMs || 0))
    this.spareQueuedMs = Math.max(queuedMs - Math.max(lagMs, 0), 0)
    if (lagMs > this.plan.thresholdMs) {
      this.witness.noteSpike(nowMs, before)
      const thread = {
        ranMs: Number.isNaN(after.ranMs) ? null : after.ranMs - before.ranMs,
        queuedMs,
        busyMs: after.busyMs - before.busyMs,
        collectingMs: 0,
      }
      this.spikes.push({ atMs, lagMs, thread })
    }
    this.firedAtMs = nowMs
    this.before = after
    this.after = before
  }
}

function overlapMs(collections: Collection[], fromMs: number, toMs: number): number {
  return collections.reduce(
    (sum, { startTime, duration }) =>
      sum + Math.max(Math.min(startTime + duration, toMs) - Math.max(startTime, fromMs), 0),
    0,
  )
}
