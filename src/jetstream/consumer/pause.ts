import { parseTimestamp, ZERO_TIME } from '../../protocol/timestamp.js'
import type { Clock } from '../../timers/clock.js'
import type { Timer } from '../../timers/scheduler.js'
import type { Advise } from '../advisories.js'

/** A consumer's `pause_until`. */
export class Pause {
  private readonly timer: Timer
  private until = ZERO_TIME
  private untilUs = 0

  constructor(
    private readonly clock: Clock,
    private readonly advise: Advise,
    onEnd: () => void,
  ) {
    this.timer = clock.timer(() => {
      this.announce()
      onEnd()
    })
  }

  get isOn(): boolean {
    return this.timer.pending
  }

  /** Undefined unless it is on. */
  get remainingNs(): number | undefined {
    return this.isOn ? Math.max(this.untilUs - this.clock.wallUs(), 0) * 1000 : undefined
  }

  configure(until: string | undefined): void {
    this.until = until ?? ZERO_TIME
    this.untilUs = parseTimestamp(until ?? '') ?? 0
    const remainingUs = this.untilUs - this.clock.wallUs()
    if (remainingUs > 0) this.timer.reset(remainingUs / 1000)
    else this.timer.stop()
  }

  announce(): void {
    this.advise('consumerPaused', () => ({ paused: this.isOn, pause_until: this.until }))
  }

  close(): void {
    this.timer.stop()
  }
}
