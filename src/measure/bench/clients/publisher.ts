import { systemClock } from '../../../timers/system-clock.js'
import { publisherTag } from '../stamp.js'
import type { Phase, PublisherTask } from '../tasks.js'
import { BenchClient, type ThreadContext } from './client.js'
import { FrameWriter, payloadSize } from './frames.js'
import { Pace } from './pace.js'

const WINDOW_RECHECK_MS = 1.5

/** Publishes without waiting for answers. It is done when the server has confirmed, by a PONG, that it read them all. */
export class Publisher extends BenchClient {
  private readonly frames: FrameWriter
  private pace: Pace | undefined

  constructor(
    thread: ThreadContext,
    private readonly task: PublisherTask,
  ) {
    super(thread)
    this.frames = new FrameWriter(task, this.connection)
  }

  override get mayBlock(): boolean {
    return true
  }

  override start(phase: Phase): void {
    super.start(phase)
    this.pace = new Pace(this.task, phase, systemClock.nowMs())
  }

  override windDown(): void {
    this.pace?.stop()
  }

  override tick(nowMs: number): void {
    if (this.pace?.isOver(this.tally.sent, nowMs)) this.conclude()
  }

  override pump(nowMs: number): number {
    const { pace, tally, task, connection } = this
    const { flow } = this.thread
    if (!pace) return Infinity
    if (pace.isOver(tally.sent, nowMs)) return this.conclude()
    if (!connection.writable) return Infinity
    if (flow && !flow.isOpen(nowMs)) return nowMs + WINDOW_RECHECK_MS

    const count = Math.min(pace.allowance(tally.sent, nowMs), this.frames.burstSize)
    if (count > 0) {
      const firstDueNs = this.stampTimeNs(pace.dueAtMs(tally.sent, nowMs))
      const tag = publisherTag(task.publisherId, this.warmup)
      this.frames.writeBurst(tag, tally.sent, count, firstDueNs, task.intervalMs * 1e6)
      connection.send()
      tally.sent += count
      tally.bytes += count * payloadSize(task.shape)
      flow?.addSent(task.index, count)
      pace.rest(nowMs)
      this.markActive(nowMs)
    }
    return pace.isOver(tally.sent, nowMs) ? this.conclude() : pace.nextAtMs(tally.sent, nowMs)
  }

  onMessage(): void {}

  private conclude(): number {
    this.pace = undefined
    void this.connection.roundTrip(Infinity).then(() => {
      if (this.tally.sent > 0) this.markActive(systemClock.nowMs())
      this.finish()
    })
    return Infinity
  }
}
