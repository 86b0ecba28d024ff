import { availableParallelism } from 'node:os'

import { afterIo, monotonicMs } from '../../timers/native.js'

const WATCH_MS = 0.1
/** Longer than the watch, since an answer that found the broker asleep also waited for it to wake. */
const QUICK_ANSWER_MS = 0.2

/** What is known of one client's way of answering. */
export class Habit {
  writtenAtMs = -Infinity
  answeredQuickly = false
}

/**
 * Keeps the event loop awake for a moment after a write to a client that answered the last one at once. Waking a core
 * can take longer than such an answer does, above all in a virtual machine.
 */
export class Lookout {
  private untilMs = 0
  private isWatching = false

  constructor(
    private readonly nowMs: () => number = monotonicMs,
    private readonly later: (callback: () => void) => unknown = afterIo,
    /** With one core, the client could not answer meanwhile. */
    private readonly hasSpareCore: boolean = availableParallelism() > 1,
  ) {}

  heard(habit: Habit): void {
    habit.answeredQuickly = this.nowMs() - habit.writtenAtMs < QUICK_ANSWER_MS
    habit.writtenAtMs = -Infinity
  }

  wrote(habit: Habit): void {
    habit.writtenAtMs = this.nowMs()
    if (!habit.answeredQuickly || !this.hasSpareCore) return
    habit.answeredQuickly = false
    this.untilMs = habit.writtenAtMs + WATCH_MS
    if (!this.isWatching) this.watch()
  }

  /** While a callback is pending, the loop polls its sockets without sleeping. */
  private readonly watch = (): void => {
    this.isWatching = this.nowMs() < this.untilMs
    if (this.isWatching) this.later(this.watch)
  }
}
