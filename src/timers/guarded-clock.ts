import { Clock } from './clock.js'
import { Timer } from './scheduler.js'

/** A view of a clock in which a timer that throws is reported, and costs neither the process nor the timers after it. */
export class GuardedClock extends Clock {
  constructor(
    private readonly inner: Clock,
    private readonly onFault: (error: unknown) => void,
  ) {
    super(inner)
  }

  nowMs(): number {
    return this.inner.nowMs()
  }

  wallUs(): number {
    return this.inner.wallUs()
  }

  override timer(callback: () => void): Timer {
    return new Timer(this.scheduler, callback, this.onFault)
  }
}
