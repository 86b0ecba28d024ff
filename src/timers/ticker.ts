import type { Timer } from './scheduler.js'

interface TickerClock {
  nowMs(): number
  timer(callback: () => void): Timer
}

/** Fires on a fixed grid, so lateness never adds up. Ticks that a stall swallowed are skipped, not queued. */
export class Ticker {
  private readonly timer: Timer
  private originMs = 0
  private tick = 0

  constructor(
    private readonly clock: TickerClock,
    private intervalMs: number,
    callback: () => void,
  ) {
    this.timer = clock.timer(() => {
      const elapsedTicks = Math.floor((clock.nowMs() - this.originMs) / this.intervalMs)
      this.armFor(Math.max(this.tick, elapsedTicks) + 1)
      callback()
    })
    this.reset(intervalMs)
  }

  /** Returns whether the ticker was running. */
  stop(): boolean {
    return this.timer.stop()
  }

  /** Starts a new grid from now. Returns whether the ticker was running. */
  reset(intervalMs: number = this.intervalMs): boolean {
    if (!(intervalMs > 0)) throw new RangeError(`A ticker needs an interval above zero, not ${intervalMs}`)
    this.intervalMs = intervalMs
    this.originMs = this.clock.nowMs()
    return this.armFor(1)
  }

  private armFor(tick: number): boolean {
    this.tick = tick
    return this.timer.resetAt(this.originMs + tick * this.intervalMs)
  }
}
