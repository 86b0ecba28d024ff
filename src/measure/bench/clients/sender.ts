import { systemClock } from '../../../timers/system-clock.js'
import { recordUnsent } from '../../unsent.js'
import type { Phase, SenderTask } from '../tasks.js'
import { BenchClient, type ThreadContext } from './client.js'
import { Pace } from './pace.js'

/** A client that sends on a schedule. */
export abstract class Sender<Task extends SenderTask> extends BenchClient {
  /** Undefined outside a phase, and once its schedule is over. */
  protected pace: Pace | undefined

  constructor(
    thread: ThreadContext,
    readonly task: Task,
  ) {
    super(thread)
  }

  override start(phase: Phase): void {
    super.start(phase)
    this.pace = new Pace(this.task, phase, systemClock.nowMs())
  }

  override windDown(): void {
    this.pace?.stop()
  }

  /** Ends the schedule. What was due and is still unsent has waited until now, and the latency must show that. */
  protected endSchedule(pace: Pace, nowMs: number): void {
    const { tally, task } = this
    this.pace = undefined
    tally.overdue = pace.overdue(tally.sent, nowMs)
    const waitedMs = (index: number): number => nowMs - pace.dueAtMs(tally.sent + index, nowMs)
    recordUnsent(this.thread.latency, tally.overdue, waitedMs, task.timingsPerMessage)
  }
}
