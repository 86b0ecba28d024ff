import type { Clock } from '../../timers/clock.js'
import type { Timer } from '../../timers/scheduler.js'

/** Lets one loop sleep until something happens or a deadline passes, on a single timer for all of its waits. */
export class Doorbell {
  private readonly timer: Timer
  private wake: (() => void) | undefined

  constructor(clock: Clock) {
    this.timer = clock.timer(this.ring)
  }

  readonly ring = (): void => this.wake?.()

  async wait(deadlineMs: number, signal?: AbortSignal): Promise<void> {
    if (signal?.aborted) return
    if (deadlineMs < Infinity) this.timer.resetAt(deadlineMs)
    signal?.addEventListener('abort', this.ring)
    await new Promise<void>((resolve) => (this.wake = resolve))
    signal?.removeEventListener('abort', this.ring)
    this.timer.stop()
  }
}
