import type { Clock } from '../../timers/clock.js'
import type { Ticker } from '../../timers/ticker.js'
import type { Snapshot } from './snapshot.js'

/** A poll that takes longer than this makes what is shown stale, without waiting for it to fail. */
const PATIENCE_MS = 2500

export interface FeedState<Reading = Snapshot> {
  snapshot: Reading
  /** Set while the snapshot is stale. */
  outage?: { reason: string; ageMs: number }
}

/** Polls at an interval, never twice at once, and goes on through failures. */
export class Feed<Reading = Snapshot> {
  state: FeedState<Reading>
  private readonly ticker: Ticker
  private running = true
  private polling = false
  private freshAtMs: number

  constructor(
    private readonly poll: () => Promise<Reading>,
    first: Reading,
    private readonly clock: Clock,
    intervalMs: number,
    private readonly onChange: () => void,
  ) {
    this.state = { snapshot: first }
    this.freshAtMs = clock.nowMs()
    this.ticker = clock.every(intervalMs, () => void this.refresh())
  }

  /** Also ends a pause. */
  runEvery(intervalMs: number): void {
    this.ticker.reset(intervalMs)
    if (this.running) return
    this.running = true
    void this.refresh()
  }

  stop(): void {
    this.running = false
    this.ticker.stop()
  }

  private async refresh(): Promise<void> {
    if (this.polling) return
    this.polling = true
    const patience = this.clock.after(PATIENCE_MS, () => this.markStale('The server is slow to answer'))
    try {
      const snapshot = await this.poll()
      this.freshAtMs = this.clock.nowMs()
      this.publish({ snapshot })
    } catch (error) {
      this.markStale((error as Error).message)
    } finally {
      patience.stop()
      this.polling = false
    }
  }

  private markStale(reason: string): void {
    this.publish({ snapshot: this.state.snapshot, outage: { reason, ageMs: this.clock.nowMs() - this.freshAtMs } })
  }

  private publish(state: FeedState<Reading>): void {
    if (!this.running) return
    this.state = state
    this.onChange()
  }
}
