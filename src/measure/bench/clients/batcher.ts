import { decodeHeaders } from '../../../protocol/headers.js'
import type { MessageView } from '../../../protocol/message.js'
import { msToNs } from '../../../timers/duration.js'
import { systemClock } from '../../../timers/system-clock.js'
import type { RequesterTask } from '../tasks.js'
import { AnsweredSender, NO_RESPONDERS } from './answered-sender.js'
import type { ThreadContext } from './client.js'
import { payloadSize, readDigits, REPLY_TOKEN_DIGITS, statusCode } from './frames.js'

const BURST_MAX = 256
const NUMBER_RANGE = 10 ** REPLY_TOKEN_DIGITS

/**
 * A requester whose messages are answered together, one batch at a time. Each message is still accounted for alone, and
 * charged from when it was due. Replies come to `<inbox>.<batch number>`, so a late one is never taken for the next batch's.
 */
export abstract class Batcher extends AnsweredSender {
  protected readonly inbox: string
  protected batchNumber = 0
  /** How many messages the open batch has, and how many of them were answered. */
  protected written = 0
  protected confirmed = 0
  /** Whether the batch takes no more. */
  protected isClosed = false
  /** Of each message that awaits its answer, oldest first. */
  private times: { dueAtMs: number; sentAtMs: number }[] = []
  /** Since when nothing can be done but wait for the server. */
  private blockedAtMs = Infinity

  constructor(thread: ThreadContext, task: RequesterTask) {
    super(thread, task)
    this.inbox = this.connection.newInbox()
    this.connection.subscribe(`${this.inbox}.>`)
  }

  /** How many more messages the open batch may have before an answer. */
  protected abstract room(): number
  /** Adds a message, which `written` already counts. `isLast` if the schedule has no other. */
  protected abstract write(sequence: number, dueAtMs: number, isLast: boolean): void
  /** Ends a batch that is not full. */
  protected abstract endBatch(): void
  protected abstract onReply(message: MessageView, status: number): void

  override get mayBlock(): boolean {
    return this.written === 0
  }

  override pump(nowMs: number): number {
    const { tally, connection } = this
    if (this.pace?.isOver(tally.sent, nowMs)) this.endSchedule(this.pace, nowMs)
    const { pace } = this
    if (!pace && this.written === 0 && this.hasStarted) this.finish()
    if (!connection.writable || this.isClosed || (!pace && this.written === 0)) return Infinity

    const count = pace ? Math.min(pace.allowance(tally.sent, nowMs), this.room(), BURST_MAX) : 0
    for (let left = count; pace && left > 0; left--) {
      const dueAtMs = pace.dueAtMs(tally.sent, nowMs)
      this.times.push({ dueAtMs, sentAtMs: nowMs })
      this.written++
      this.write(tally.sent++, dueAtMs, pace.isOver(tally.sent, nowMs))
    }
    if (!pace) this.endBatch()
    connection.send()
    if (count > 0) {
      pace?.rest(nowMs)
      this.markActive(nowMs)
    }
    if (pace && !this.isClosed && this.room() > 0)
      return pace.isOver(tally.sent, nowMs) ? nowMs : pace.nextAtMs(tally.sent, nowMs)
    this.blockedAtMs = Math.min(this.blockedAtMs, nowMs)
    return Infinity
  }

  override tick(nowMs: number): void {
    if (this.isLate(nowMs)) this.timeOut(nowMs)
    this.onWritable()
  }

  override onDisconnect(): void {
    this.giveUp(systemClock.nowMs())
  }

  onMessage(message: MessageView): void {
    const { bytes } = message
    const numberAt = message.subjectStart + Buffer.byteLength(this.inbox) + 1
    if (readDigits(bytes, numberAt, numberAt + REPLY_TOKEN_DIGITS) !== this.batchNumber || this.written === 0) return
    if (this.isLate(this.arrivedAtMs)) return this.timeOut(this.arrivedAtMs)
    const status = statusCode(bytes, message.start, message.payloadStart)
    if (status === NO_RESPONDERS) this.refuse('no responders')
    else this.onReply(message, status)
  }

  /** Counts the batch's messages as answered up to this place in it. */
  protected confirm(place: number, bytesEach = payloadSize(this.task.shape)): void {
    const { tally, arrivedAtMs } = this
    const firstSequence = tally.sent - this.times.length
    for (const [index, { dueAtMs, sentAtMs }] of this.times.splice(0, place - this.confirmed).entries()) {
      this.everAnswered = true
      this.confirmed++
      tally.received++
      tally.bytes += bytesEach
      tally.answeringMs += arrivedAtMs - sentAtMs
      if (this.task.answeredBy === 'stream') this.acknowledged.add(firstSequence + index)
      this.recordLatency(Math.round((arrivedAtMs - dueAtMs) * 1e6))
    }
    if (!this.isClosed && this.room() > 0) this.blockedAtMs = Infinity
  }

  /** Counts all that the batch has left unanswered as refused. */
  protected refuse(reason: string): void {
    this.tally.errors += this.times.length
    this.tally.firstError ??= reason
    this.nextBatch()
    if (this.everAnswered || (this.task.awaitsElections && reason === 'no responders')) return
    this.windDown()
    this.onFailure(`The first batch to ${this.task.shape.subject} failed: ${reason}`)
  }

  protected statusText(message: MessageView): string {
    return decodeHeaders(message.headerBlock()).status
  }

  protected nextBatch(): void {
    this.batchNumber = (this.batchNumber + 1) % NUMBER_RANGE
    this.written = this.confirmed = 0
    this.isClosed = false
    this.times = []
    this.blockedAtMs = Infinity
  }

  private isLate(nowMs: number): boolean {
    return nowMs - this.blockedAtMs > this.task.timeoutMs
  }

  private timeOut(nowMs: number): void {
    this.tally.timeouts += this.times.length
    this.giveUp(nowMs)
  }

  private giveUp(nowMs: number): void {
    for (const { dueAtMs } of this.times) this.thread.latency.record(msToNs(nowMs - dueAtMs))
    if (this.times.length > 0) this.markActive(nowMs)
    this.nextBatch()
  }
}
