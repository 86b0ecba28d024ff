import type { Phase, SenderTask } from '../tasks.js'

/** A paced sender that is a little behind at the deadline may still send what was due before it. */
const CATCH_UP_MS = 250

/** When one client's messages are due. The times lie on a fixed grid, whatever happens to the messages before. */
export class Pace {
  private readonly firstDueMs: number
  protected quota: number
  protected endsAtMs: number
  private restUntilMs = 0

  constructor(
    protected readonly task: SenderTask,
    phase: Phase,
    startMs: number,
  ) {
    const { warmup, durationMs } = phase
    const { intervalMs, index, peers } = task
    // Clients take turns, so that together they send evenly.
    const offsetMs = (intervalMs * index) / peers
    const dueInTime = intervalMs > 0 ? Math.ceil((durationMs - offsetMs) / intervalMs - 1e-6) : Infinity
    this.firstDueMs = startMs + offsetMs
    this.quota = Math.min(warmup ? Infinity : task.quota, dueInTime)
    this.endsAtMs = startMs + (intervalMs > 0 ? this.endOf(phase, this.quota * intervalMs) : durationMs)
  }

  isOver(sent: number, nowMs: number): boolean {
    return sent >= this.quota || nowMs >= this.endsAtMs
  }

  stop(): void {
    this.endsAtMs = 0
  }

  /** Holds the next message back for the task's sleep, if it has one. */
  rest(nowMs: number): void {
    this.restUntilMs = nowMs + this.task.sleepMs
  }

  /** How many more may go now. */
  allowance(sent: number, nowMs: number): number {
    const { intervalMs, sleepMs } = this.task
    if (nowMs < this.restUntilMs || nowMs >= this.endsAtMs) return 0
    return Math.min(intervalMs > 0 ? this.overdue(sent, nowMs) : this.quota - sent, sleepMs > 0 ? 1 : Infinity)
  }

  /** How many are due and not sent. Without a rate, nothing is ever due. */
  overdue(sent: number, nowMs: number): number {
    const { intervalMs } = this.task
    return intervalMs > 0 ? Math.min(Math.floor((nowMs - this.firstDueMs) / intervalMs) + 1, this.quota) - sent : 0
  }

  /** The time that a message's latency counts from. */
  dueAtMs(sequence: number, nowMs: number): number {
    return this.task.intervalMs > 0 ? this.firstDueMs + sequence * this.task.intervalMs : nowMs
  }

  nextAtMs(sent: number, nowMs: number): number {
    return Math.min(Math.max(this.dueAtMs(sent, nowMs), this.restUntilMs), this.endsAtMs)
  }

  /** A count has no deadline of its own, so the last message may wait to be sent as long as for an answer. */
  protected endOf({ durationMs }: Phase, scheduleMs: number): number {
    return Math.min(durationMs + CATCH_UP_MS, scheduleMs + this.task.timeoutMs)
  }
}
