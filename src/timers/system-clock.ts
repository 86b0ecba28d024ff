import { performance } from 'node:perf_hooks'

import { Clock } from './clock.js'
import { afterDelay, afterIo, monotonicMs, systemTimeMs } from './native.js'

/** Node fires a longer delay at once. */
const NATIVE_DELAY_MAX_MS = 2 ** 31 - 1
/** How long due timers may run before I/O gets a turn. */
const BATCH_BUDGET_MS = 4
const FIRINGS_PER_TIME_CHECK = 16
/** A native timer cannot wait less than a millisecond, so a wait this short is spent polling for I/O instead. */
const POLL_BELOW_MS = 0.1
const WALL_CHECK_INTERVAL_MS = 100
const WALL_DRIFT_MAX_MS = 5

/** Real time. All of its timers share one native timer, which keeps the process alive only while one is pending. */
export class SystemClock extends Clock {
  private cancelWake: (() => void) | undefined
  private wakeAtMs = Infinity
  private firing = false
  private wallOriginMs = performance.timeOrigin
  private wallCheckedAtMs = -Infinity

  nowMs(): number {
    return monotonicMs()
  }

  /** Derived from monotonic time for its resolution, and pulled back to the system's when that is stepped. */
  wallUs(): number {
    const nowMs = monotonicMs()
    if (nowMs - this.wallCheckedAtMs > WALL_CHECK_INTERVAL_MS) this.followSystemTime(nowMs)
    return Math.floor((this.wallOriginMs + nowMs) * 1000)
  }

  protected override onArmed(deadlineMs: number): void {
    if (deadlineMs < this.wakeAtMs && !this.firing) this.wakeAt(deadlineMs)
  }

  protected override onIdle(): void {
    this.wakeAt(Infinity)
  }

  private followSystemTime(nowMs: number): void {
    const originMs = systemTimeMs() - nowMs
    // Being descheduled between the two readings would look like a step.
    if (monotonicMs() - nowMs > 1) return
    this.wallCheckedAtMs = nowMs
    if (Math.abs(originMs - this.wallOriginMs) > WALL_DRIFT_MAX_MS) this.wallOriginMs = originMs
  }

  private wakeAt(deadlineMs: number): void {
    this.cancelWake?.()
    this.cancelWake = undefined
    this.wakeAtMs = deadlineMs
    if (deadlineMs === Infinity) return
    const delayMs = deadlineMs - this.nowMs()
    if (delayMs < POLL_BELOW_MS) this.cancelWake = afterIo(this.fireDue)
    else this.cancelWake = afterDelay(Math.min(Math.ceil(delayMs - POLL_BELOW_MS), NATIVE_DELAY_MAX_MS), this.fireDue)
  }

  /** The native timer may come early; then nothing is due yet, and it is simply set again. */
  private readonly fireDue = (): void => {
    const startedAtMs = this.nowMs()
    this.firing = true
    try {
      for (let fired = 1; this.scheduler.fireNext(startedAtMs); fired++) {
        if (fired % FIRINGS_PER_TIME_CHECK === 0 && this.nowMs() - startedAtMs > BATCH_BUDGET_MS) break
      }
    } finally {
      this.firing = false
      this.wakeAt(this.scheduler.nextDeadlineMs())
    }
  }
}

export const systemClock: SystemClock = new SystemClock()
