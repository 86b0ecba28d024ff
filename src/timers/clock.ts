import { Scheduler, Timer } from './scheduler.js'
import { Ticker } from './ticker.js'

/** A source of time and timers. Deadlines use monotonic time; stored timestamps use wall time. */
export abstract class Clock {
  protected readonly scheduler: Scheduler

  /** Given another clock, it puts its timers among that one's. */
  constructor(shared?: Clock) {
    this.scheduler =
      shared?.scheduler ??
      new Scheduler({
        nowMs: () => this.nowMs(),
        onArmed: (deadlineMs) => this.onArmed(deadlineMs),
        onIdle: () => this.onIdle(),
      })
  }

  /** Monotonic milliseconds, with a fraction, from an arbitrary origin. */
  abstract nowMs(): number

  /** Whole microseconds since the epoch. Nanoseconds would not fit a double. */
  abstract wallUs(): number

  /** Whole milliseconds since the epoch. */
  wallMs(): number {
    return Math.floor(this.wallUs() / 1000)
  }

  get pendingTimers(): number {
    return this.scheduler.pendingCount
  }

  /** A timer that waits for its first `reset`. */
  timer(callback: () => void): Timer {
    return new Timer(this.scheduler, callback)
  }

  after(delayMs: number, callback: () => void): Timer {
    const timer = this.timer(callback)
    timer.reset(delayMs)
    return timer
  }

  every(intervalMs: number, callback: () => void): Ticker {
    return new Ticker(this, intervalMs, callback)
  }

  /** Resolves after the delay, or as soon as the signal aborts. */
  sleep(delayMs: number, signal?: AbortSignal): Promise<void> {
    return new Promise((resolve) => {
      if (signal?.aborted) return resolve()
      const finish = (): void => {
        timer.stop()
        signal?.removeEventListener('abort', finish)
        resolve()
      }
      const timer = this.after(delayMs, finish)
      signal?.addEventListener('abort', finish)
    })
  }

  protected onArmed(_deadlineMs: number): void {}

  protected onIdle(): void {}
}
