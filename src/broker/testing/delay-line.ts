import type { Sender } from '../../jetstream/bus.js'
import type { Clock } from '../../timers/clock.js'
import type { Timer } from '../../timers/scheduler.js'

/** Beyond this, publishers are not read from until some have gone. */
const HELD_BYTES_MAX = 64 * 1024 * 1024

interface Delayed {
  dueMs: number
  size: number
  send(): void
}

/** Holds messages back for a fixed time, in order. */
export class DelayLine {
  private readonly waiting = new Set<Delayed>()
  private readonly heldSenders = new Set<Sender>()
  private readonly timer: Timer
  private bytes = 0

  constructor(
    private readonly clock: Clock,
    private readonly delayMs: number,
  ) {
    this.timer = clock.timer(() => this.sendDue(clock.nowMs()))
  }

  add(size: number, sender: Sender, send: () => void): void {
    this.waiting.add({ dueMs: this.clock.nowMs() + this.delayMs, size, send })
    if (!this.timer.pending) this.timer.reset(this.delayMs)
    if ((this.bytes += size) <= HELD_BYTES_MAX || this.heldSenders.has(sender)) return
    this.heldSenders.add(sender)
    sender.hold()
  }

  flush(): void {
    this.sendDue(Infinity)
  }

  discard(): void {
    this.waiting.clear()
    this.bytes = 0
    this.flush()
  }

  private sendDue(nowMs: number): void {
    for (const message of this.waiting) {
      if (message.dueMs > nowMs) break
      this.waiting.delete(message)
      this.bytes -= message.size
      message.send()
    }
    const [next] = this.waiting
    if (next) this.timer.resetAt(next.dueMs)
    else this.timer.stop()
    if (this.bytes > HELD_BYTES_MAX) return
    for (const sender of this.heldSenders) sender.release()
    this.heldSenders.clear()
  }
}
