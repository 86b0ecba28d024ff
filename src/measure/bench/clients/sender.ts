import { systemClock } from '../../../timers/system-clock.js'
import { recordUnsent } from '../../unsent.js'
import type { Phase, SenderTask } from '../tasks.js'
import { ComposedFrames, type ComposedParts } from '../traffic/composed-frames.js'
import type { ReplayQueue } from '../traffic/replay-feed.js'
import { ReplayPace } from '../traffic/replay-pace.js'
import { isTemplate } from '../traffic/subject-template.js'
import { BenchClient, type ThreadContext } from './client.js'
import { type Frames, FrameWriter, stampsHeader } from './frames.js'
import { Pace } from './pace.js'

/** A client that sends on a schedule. */
export abstract class Sender<Task extends SenderTask> extends BenchClient {
  /** Undefined outside a phase, and once its schedule is over. */
  protected pace: Pace | undefined
  private readonly queue: ReplayQueue | undefined

  constructor(
    thread: ThreadContext,
    readonly task: Task,
  ) {
    super(thread)
    this.queue = thread.replay?.queueOf(task.index)
  }

  override start(phase: Phase): void {
    super.start(phase)
    const { task, queue } = this
    const nowMs = systemClock.nowMs()
    this.pace = queue ? new ReplayPace(task, phase, nowMs, queue) : new Pace(task, phase, nowMs)
  }

  override windDown(): void {
    this.pace?.stop()
  }

  /** Prepared frames, unless the messages differ in more than numbers. */
  protected newFrames(requests?: ComposedParts['requests']): Frames {
    const { task, connection, queue } = this
    const { subject, headers } = task.shape
    const isPlain = !stampsHeader(task.shape) && ![subject, ...headers.map(([, value]) => value)].some(isTemplate)
    if (isPlain) return new FrameWriter(task, connection, requests?.replyPrefix)
    const { encoder } = this.thread
    return new ComposedFrames(task, {
      connection,
      queue,
      requests,
      encoder,
      onFailure: (reason) => this.onFailure(reason),
    })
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
