import { randomBytes } from 'node:crypto'

import type { Outlet, Sender } from '../../jetstream/bus.js'
import { ACK_PREFIX } from '../../protocol/ack-subject.js'
import type { MessageView } from '../../protocol/message.js'
import type { Clock } from '../../timers/clock.js'
import type { Timer } from '../../timers/scheduler.js'
import type { ExportSettings } from '../config/security-settings.js'
import { Frame } from '../routing/frame.js'
import type { InterestWatcher } from '../routing/interest-watchers.js'
import { Subscription } from '../routing/subscription.js'
import type { Account } from './account.js'
import type { LatencySample, LatencyStatus } from './service-latency.js'

const RESPONSE_THRESHOLD_DEFAULT_MS = 120_000

/** What a path needs from the list that it is in. */
interface PathList {
  readonly hasManyResponses: boolean
  open(reply: string, asker: Account, answerer: Account): ReturnPath | undefined
  /** Starts the path's wait, or starts it again. */
  wait(path: ReturnPath): void
  forget(path: ReturnPath): void
}

/** The requests through one service import that still wait for a response. */
export class ReturnPaths implements PathList {
  readonly hasManyResponses: boolean
  private readonly thresholdMs: number
  /** All wait equally long, so they are in the order of their deadlines, and one timer serves them. */
  private readonly waiting = new Set<ReturnPath>()
  private readonly timer: Timer
  private readonly prefix = `_R_.${randomBytes(9).toString('base64url')}.`
  private count = 0

  constructor(
    exported: ExportSettings,
    private readonly clock: Clock,
  ) {
    this.hasManyResponses = Boolean(exported.hasManyResponses)
    this.thresholdMs = exported.responseThresholdMs ?? RESPONSE_THRESHOLD_DEFAULT_MS
    this.timer = clock.timer(() => this.closeOverdue())
  }

  /** A subject in `answerer` that leads to a reply subject in `asker`. */
  open(reply: string, asker: Account, answerer: Account): ReturnPath | undefined {
    // An acknowledgement goes through an import of its own.
    if (reply === '' || reply.startsWith(ACK_PREFIX)) return undefined
    return new ReturnPath(this.prefix + (this.count++).toString(36), this, asker, answerer, reply)
  }

  wait(path: ReturnPath): void {
    path.deadlineMs = this.clock.nowMs() + this.thresholdMs
    this.waiting.delete(path)
    this.waiting.add(path)
    if (!this.timer.pending) this.timer.resetAt(path.deadlineMs)
  }

  forget(path: ReturnPath): void {
    this.waiting.delete(path)
    if (this.waiting.size === 0) this.timer.stop()
  }

  close(): void {
    for (const path of this.waiting) path.close()
  }

  /** One at a time, with the timer set again first, so that a fault in closing one does not strand the others. */
  private closeOverdue(): void {
    const [first] = this.waiting
    this.timer.resetAt(first.deadlineMs)
    if (first.deadlineMs <= this.clock.nowMs()) first.close(504)
  }
}

/** Waits in one account for the responses to one request from another. */
export class ReturnPath extends Subscription implements InterestWatcher {
  sample: LatencySample | undefined
  deadlineMs = Infinity
  private readonly outlet: Outlet

  constructor(
    subject: string,
    private readonly list: PathList,
    private readonly asker: Account,
    private readonly answerer: Account,
    reply: string,
  ) {
    super(subject, '')
    this.outlet = asker.bus.outlet(reply)
    list.wait(this)
    asker.router.watchers.add(reply, this)
    answerer.router.add(this)
  }

  deliver(message: MessageView, sender: Sender | undefined): boolean {
    const { sample, outlet, list } = this
    const { bytes, start, headerSize, end } = message
    this.sample = undefined
    // An empty message ends a series of responses.
    if (list.hasManyResponses && end > start) list.wait(this)
    else this.close()

    const ownReply = message.reply()
    const reply = list.open(ownReply, this.answerer, this.asker)?.subject ?? ownReply
    const isTaken =
      message.deliverTo === ''
        ? this.respond(message, reply, sender)
        : outlet.send(this.shownSubject(message), reply, bytes, start, headerSize, end)
    sample?.finish(200, sender?.describe())
    return isTaken
  }

  /** So that a consumer sees a pull's sender leave, and keeps its messages for others. */
  onInterestChanged(): void {
    if (!this.outlet.hasInterest()) this.close(408)
  }

  override isCongested(): boolean {
    return this.outlet.isCongested()
  }

  override whenDrained(callback: () => void): void {
    this.outlet.whenDrained(callback)
  }

  close(status?: LatencyStatus): void {
    this.list.forget(this)
    this.asker.router.watchers.remove(this.outlet.subject, this)
    this.answerer.router.remove(this)
    if (status) this.sample?.finish(status)
    this.sample = undefined
  }

  private respond(message: MessageView, reply: string, sender: Sender | undefined): boolean {
    const frame = Frame.begin(this.outlet.subject, reply, message.headerSize, message.size)
    frame.copy(message.bytes, message.start, message.end)
    const isTaken = this.asker.bus.publishView(frame.end(), sender)
    frame.release()
    return isTaken
  }

  /** A stored message keeps its subject; a status message is addressed to the reply subject itself. */
  private shownSubject(message: MessageView): string {
    const subject = message.subject()
    return subject === this.subject ? this.outlet.subject : subject
  }
}
