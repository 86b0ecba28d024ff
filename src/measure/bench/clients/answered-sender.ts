import { Bitset } from '../../bitset.js'
import type { Phase, RequesterTask } from '../tasks.js'
import { Sender } from './sender.js'

export const NO_RESPONDERS = 503

/** A sender that waits for answers, and sends more as they come. */
export abstract class AnsweredSender extends Sender<RequesterTask> {
  acknowledged = new Bitset()
  protected everAnswered = false
  protected hasStarted = false

  override start(phase: Phase): void {
    super.start(phase)
    this.acknowledged = new Bitset()
    this.hasStarted = true
  }

  override onChunkEnd(): void {
    if (this.hasStarted && !this.done) {
      if (this.tally.sent > 0) this.markActive(this.arrivedAtMs)
      this.onWritable()
    }
    // Last, so that the histogram is updated while the server works.
    super.onChunkEnd()
  }
}
