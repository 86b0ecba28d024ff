import { Pace } from '../clients/pace.js'
import type { Phase, SenderTask } from '../tasks.js'
import type { Replay } from './recorded.js'
import type { ReplayQueue } from './replay-feed.js'

/** A pace that waits for the disk, and with a speed follows the recorded times instead of a grid. */
export class ReplayPace extends Pace {
  private readonly replay: Replay

  constructor(
    task: SenderTask,
    phase: Phase,
    private readonly startMs: number,
    private readonly queue: ReplayQueue,
  ) {
    super(task, phase, startMs)
    this.replay = task.shape.replay as Replay
    if (!this.replay.speed) return
    this.quota = task.quota
    this.endsAtMs = startMs + (phase.warmup ? phase.durationMs : this.endOf(phase, this.replay.lastAtMs))
  }

  override allowance(sent: number, nowMs: number): number {
    const due = this.replay.speed ? this.overdue(sent, nowMs) : Infinity
    return Math.min(super.allowance(sent, nowMs), this.queue.length, due)
  }

  override overdue(sent: number, nowMs: number): number {
    if (!this.replay.speed) return super.overdue(sent, nowMs)
    let [due, notDue] = [sent, this.quota]
    while (due < notDue) {
      const middle = Math.floor((due + notDue) / 2)
      if (this.dueAtMs(middle, nowMs) <= nowMs) due = middle + 1
      else notDue = middle
    }
    return due - sent
  }

  /** For a message that has not been read yet, the earliest that it can be. */
  override dueAtMs(sequence: number, nowMs: number): number {
    const { speed, marksMs, stride } = this.replay
    if (!speed) return super.dueAtMs(sequence, nowMs)
    const markMs = marksMs[Math.floor((sequence * this.task.peers + this.task.index) / stride)] ?? 0
    return this.startMs + (this.queue.peek(sequence)?.atMs ?? Math.max(markMs, this.queue.latestAtMs))
  }

  override nextAtMs(sent: number, nowMs: number): number {
    return this.queue.length > 0 ? super.nextAtMs(sent, nowMs) : this.endsAtMs
  }
}
