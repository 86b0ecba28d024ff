import { systemClock } from '../../../timers/system-clock.js'
import { publisherTag } from '../stamp.js'
import type { Phase, PublisherTask } from '../tasks.js'
import type { Pace } from './pace.js'
import { Sender } from './sender.js'

const WINDOW_RECHECK_MS = 1.5

/** Publishes without waiting for answers. Only a PONG says that the server has read what came before it. */
export class Publisher extends Sender<PublisherTask> {
  private readonly frames = this.newFrames()
  /** The messages up to here are confirmed, or already counted as unknown. */
  private accountedFor = 0
  private isConfirming = false

  override get mayBlock(): boolean {
    return true
  }

  override start(phase: Phase): void {
    super.start(phase)
    this.accountedFor = 0
  }

  override tick(nowMs: number): void {
    const { pace, tally } = this
    if (pace?.isOver(tally.sent, nowMs)) this.conclude(pace, nowMs)
    else if (pace && !this.isConfirming && tally.sent > this.accountedFor) void this.confirm(Infinity)
  }

  override onDisconnect(): void {
    this.writeOff()
  }

  override pump(nowMs: number): number {
    const { pace, tally, task, connection } = this
    const { flow } = this.thread
    if (!pace) return Infinity
    if (pace.isOver(tally.sent, nowMs)) return this.conclude(pace, nowMs)
    if (!connection.writable) return Infinity
    if (flow && !flow.isOpen(nowMs)) return nowMs + WINDOW_RECHECK_MS

    const count = Math.min(pace.allowance(tally.sent, nowMs), this.frames.burstSize)
    if (count > 0) {
      const firstDueNs = this.stampTimeNs(pace.dueAtMs(tally.sent, nowMs))
      const tag = publisherTag(task.publisherId, this.warmup)
      tally.bytes += this.frames.writeBurst(tag, tally.sent, count, firstDueNs, task.intervalMs * 1e6)
      connection.send()
      tally.sent += count
      flow?.addSent(task.index, count)
      pace.rest(nowMs)
      this.markActive(nowMs)
    }
    return pace.isOver(tally.sent, nowMs) ? this.conclude(pace, nowMs) : pace.nextAtMs(tally.sent, nowMs)
  }

  onMessage(): void {}

  private async confirm(limitMs: number): Promise<void> {
    const { tally } = this
    const { sent } = tally
    this.isConfirming = true
    const wasRead = await this.connection.roundTrip(limitMs)
    this.isConfirming = false
    if (wasRead && tally === this.tally) this.accountedFor = Math.max(this.accountedFor, sent)
  }

  private writeOff(): void {
    this.tally.unknown += this.tally.sent - this.accountedFor
    this.accountedFor = this.tally.sent
  }

  private conclude(pace: Pace, nowMs: number): number {
    this.endSchedule(pace, nowMs)
    void this.confirm(this.task.timeoutMs).then(() => {
      if (this.tally.sent > 0) this.markActive(systemClock.nowMs())
      this.writeOff()
      this.finish()
    })
    return Infinity
  }
}
