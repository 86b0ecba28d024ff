import type { ConsumerConfig } from '../../protocol/api/consumer.js'
import type { Clock } from '../../timers/clock.js'
import { nsToMs } from '../../timers/duration.js'
import type { Timer } from '../../timers/scheduler.js'

export interface InactivityNeeds {
  readonly clock: Clock
  config(): Pick<ConsumerConfig, 'inactive_threshold' | 'deliver_subject'>
  /** Whether a subscriber listens or a pull waits. */
  isAttended(): boolean
  /** The deliveries that await an ack, with the wall time at which each is due again. */
  inFlight(): Iterable<{ dueUs: number }>
  onIdle(): void
}

/** Tells when nobody has used a consumer for its `inactive_threshold`. */
export class Inactivity {
  private readonly timer: Timer
  private touchedAtMs = 0
  private isClosed = false

  constructor(private readonly needs: InactivityNeeds) {
    this.timer = needs.clock.timer(() => this.check())
  }

  /** Somebody came, went, pulled or acknowledged. */
  touch(): void {
    const thresholdNs = this.needs.config().inactive_threshold
    if (!thresholdNs || this.isClosed) return
    this.touchedAtMs = this.needs.clock.nowMs()
    if (!this.timer.pending) this.timer.reset(nsToMs(thresholdNs))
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
    const { needs } = this
    const config = needs.config()
    const isPull = !config.deliver_subject
    // A subscriber's leaving is announced. A waiting pull's is not, so that has to be looked at again.
    if (needs.isAttended()) return isPull ? this.touch() : undefined

    const nowMs = needs.clock.nowMs()
    let busyUntilMs = this.touchedAtMs
    if (isPull) {
      // Whoever pulled a message may work on it for its whole ack wait.
      const nowUs = needs.clock.wallUs()
      for (const { dueUs } of needs.inFlight()) busyUntilMs = Math.max(busyUntilMs, nowMs + (dueUs - nowUs) / 1000)
    }
    const idleAtMs = busyUntilMs + nsToMs(config.inactive_threshold ?? 0)
    if (idleAtMs > nowMs) this.timer.resetAt(idleAtMs)
    else needs.onIdle()
  }
}
