import { nsToMs } from '../../timers/duration.js'
import type { Timer } from '../../timers/scheduler.js'
import type { Consumer } from './consumer.js'

/** Deletes a consumer that nobody has used for its `inactive_threshold`. */
export class Inactivity {
  private readonly timer: Timer
  private touchedAtMs = 0
  private isClosed = false

  constructor(private readonly consumer: Consumer) {
    this.timer = consumer.runtime.clock.timer(() => this.check())
  }

  /** Somebody came, went, pulled or acknowledged. */
  touch(): void {
    const { config, runtime } = this.consumer
    if (!config.inactive_threshold || this.isClosed) return
    this.touchedAtMs = runtime.clock.nowMs()
    if (!this.timer.pending) this.timer.reset(nsToMs(config.inactive_threshold))
  }

  restart(): void {
    this.timer.stop()
    this.touch()
  }

  close(): void {
    this.isClosed = true
    this.timer.stop()
  }

  private check(): void {
    const { consumer } = this
    const { config, runtime, tracker } = consumer
    const isPull = !config.deliver_subject
    // A subscriber's leaving is announced. A waiting pull's is not, so that has to be looked at again.
    if (consumer.target.isActive) return isPull ? this.touch() : undefined

    const nowMs = runtime.clock.nowMs()
    let busyUntilMs = this.touchedAtMs
    if (isPull) {
      // Whoever pulled a message may work on it for its whole ack wait.
      const nowUs = runtime.clock.wallUs()
      for (const { dueUs } of tracker.ledger.inFlight()) {
        busyUntilMs = Math.max(busyUntilMs, nowMs + (dueUs - nowUs) / 1000)
      }
    }
    const deleteAtMs = busyUntilMs + nsToMs(config.inactive_threshold ?? 0)
    if (deleteAtMs > nowMs) this.timer.resetAt(deleteAtMs)
    else consumer.stream.consumers.delete(consumer)
  }
}
