import { Clock } from './clock.js'
import { parseDuration } from './duration.js'
import { nextTurn } from './native.js'

export interface ManualClockOptions {
  /** The wall time to start at. The default is the real time now. */
  start?: Date | number
}

/** By its shape, since it may come from the package's other build: there is one for `import` and one for `require`. */
export function isManual(clock: Clock | undefined): clock is ManualClock {
  return clock !== undefined && 'onSettle' in clock
}

/** Time that moves only when `advance` is called. */
export class ManualClock extends Clock {
  private readonly startUs: number
  private readonly settlers = new Set<() => Promise<void>>()
  private elapsedMs = 0
  private lastAdvance: Promise<unknown> = Promise.resolve()

  // eslint-disable-next-line no-restricted-properties -- a test that has set the date means its broker to start there
  constructor({ start = Date.now() }: ManualClockOptions = {}) {
    super()
    this.startUs = Number(start) * 1000
  }

  nowMs(): number {
    return this.elapsedMs
  }

  wallUs(): number {
    return this.startUs + Math.round(this.elapsedMs * 1000)
  }

  /**
   * Moves time on by a duration such as `'31s'`, or a number of milliseconds. Each timer on the way fires at its own
   * deadline. Resolves once a broker on this clock has finished the work that they caused.
   */
  advance(duration: string | number): Promise<void> {
    const advance = this.lastAdvance.then(async () => {
      await this.settle()
      this.advanceSync(duration)
      await this.settle()
    })
    this.lastAdvance = advance.catch(() => {})
    return advance
  }

  /** Like `advance`, without waiting for anything asynchronous. */
  advanceSync(duration: string | number): void {
    const deltaMs = typeof duration === 'string' ? parseDuration(duration) : duration
    if (!(deltaMs >= 0 && Number.isFinite(deltaMs))) {
      throw new RangeError(`A clock can only advance by zero or more, not by ${duration}`)
    }
    const targetMs = this.elapsedMs + deltaMs
    for (let dueMs = this.scheduler.nextDeadlineMs(); dueMs <= targetMs; dueMs = this.scheduler.nextDeadlineMs()) {
      this.elapsedMs = Math.max(this.elapsedMs, dueMs)
      this.scheduler.fireNext(this.elapsedMs)
    }
    this.elapsedMs = Math.max(this.elapsedMs, targetMs)
  }

  /** Has `advance` wait for `settler` before and after it moves time. Returns a function that undoes this. */
  onSettle(settler: () => Promise<void>): () => void {
    this.settlers.add(settler)
    return () => void this.settlers.delete(settler)
  }

  private async settle(): Promise<void> {
    await nextTurn()
    for (const settler of this.settlers) await settler()
  }
}
