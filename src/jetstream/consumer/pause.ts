import { parseTimestamp, ZERO_TIME } from '../../protocol/timestamp.js'
import type { Timer } from '../../timers/scheduler.js'
import type { Consumer } from './consumer.js'

/** A consumer's `pause_until`. */
export class Pause {
  private readonly timer: Timer
  private untilUs = 0

  constructor(private readonly consumer: Consumer) {
    this.timer = consumer.runtime.clock.timer(() => {
      this.announce()
      consumer.deliver()
    })
  }

  get isOn(): boolean {
    return this.timer.pending
  }

  /** Undefined unless it is on. */
  get remainingNs(): number | undefined {
    return this.isOn ? Math.max(this.untilUs - this.consumer.runtime.clock.wallUs(), 0) * 1000 : undefined
  }

  configure(): void {
    const { config, runtime } = this.consumer
    this.untilUs = parseTimestamp(config.pause_until ?? '') ?? 0
    const remainingUs = this.untilUs - runtime.clock.wallUs()
    if (remainingUs > 0) this.timer.reset(remainingUs / 1000)
    else this.timer.stop()
  }

  announce(): void {
    const { consumer } = this
    consumer.advise('consumerPaused', () => ({
      paused: this.isOn,
      pause_until: consumer.config.pause_until ?? ZERO_TIME,
    }))
  }

  close(): void {
    this.timer.stop()
  }
}
