import { systemClock } from '../../../timers/system-clock.js'

/** An event-loop timer may be a millisecond late, so the last stretch before a due time is a blocking wait. */
const BLOCK_BELOW_MS = 2
const TIMER_LEAD_MS = 1.5
/** Waking later than this is the generator's fault, not the granularity of timers. */
const OVERSLEEP_MS = 2

export interface Pumped {
  /** Sends what is due. Returns when to be called again; Infinity if an event will say. */
  pump(nowMs: number): number
  /** Whether nothing that is being timed can arrive just now. */
  readonly mayBlock: boolean
}

/** Wakes the clients of a thread when their messages are due, precisely enough not to show in their latency. */
export class SendLoop {
  /** Time spent in blocking waits, which the event loop takes for work. */
  blockedMs = 0
  oversleptMs = 0
  private readonly sleeper = new Int32Array(new SharedArrayBuffer(4))
  private readonly timer = systemClock.timer(() => this.onTimer())
  private wakeAtMs = Infinity
  private queued = false

  constructor(private readonly clients: Pumped[]) {}

  wakeAt(atMs: number): void {
    if (atMs === Infinity) return
    this.wakeAtMs = Math.min(this.wakeAtMs, atMs)
    if (this.queued) return
    const waitMs = this.wakeAtMs - systemClock.nowMs()
    const mayBlock = waitMs > 0 && this.mayBlock()
    if (waitMs <= 0 || (mayBlock && waitMs < BLOCK_BELOW_MS)) {
      this.queued = true
      setImmediate(this.turn)
    } else {
      this.timer.resetAt(this.wakeAtMs - (mayBlock ? TIMER_LEAD_MS : 0))
    }
  }

  private mayBlock(): boolean {
    return this.clients.every((client) => client.mayBlock)
  }

  private onTimer(): void {
    this.noteOversleep(systemClock.nowMs())
    this.turn()
  }

  private noteOversleep(nowMs: number): void {
    if (nowMs - this.wakeAtMs > OVERSLEEP_MS) this.oversleptMs += nowMs - this.wakeAtMs
  }

  private readonly turn = (): void => {
    let nowMs = systemClock.nowMs()
    const waitMs = this.wakeAtMs - nowMs
    if (waitMs > 0 && waitMs < BLOCK_BELOW_MS && this.mayBlock()) {
      Atomics.wait(this.sleeper, 0, 0, waitMs)
      const wokeAtMs = systemClock.nowMs()
      this.blockedMs += wokeAtMs - nowMs
      this.noteOversleep((nowMs = wokeAtMs))
    }
    this.queued = false
    this.wakeAtMs = Infinity
    this.timer.stop()
    let nextMs = Infinity
    for (const client of this.clients) nextMs = Math.min(nextMs, client.pump(systemClock.nowMs()))
    this.wakeAt(nextMs)
  }
}
