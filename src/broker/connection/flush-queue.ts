import { afterIo } from '../../timers/native.js'
import { Lookout } from './lookout.js'

interface Flushable {
  flushScheduled(): void
}

/** One broker's outputs that wait for the end of this turn of the event loop. */
export class FlushQueue {
  readonly lookout = new Lookout()
  private waiting: Flushable[] = []

  constructor(private readonly onFault: (error: unknown) => void) {}

  add(output: Flushable): void {
    if (this.waiting.push(output) === 1) afterIo(this.flushAll)
  }

  /** Calls back at the end of the turn. */
  later(callback: () => void): void {
    this.add({ flushScheduled: callback })
  }

  private readonly flushAll = (): void => {
    const batch = this.waiting
    this.waiting = []
    for (const output of batch) {
      try {
        output.flushScheduled()
      } catch (error) {
        this.onFault(error)
      }
    }
  }
}
