import { decodeHeaders, headerValue } from '../../../protocol/headers.js'
import type { MessageView } from '../../../protocol/message.js'
import { msToNs } from '../../../timers/duration.js'
import { systemClock } from '../../../timers/system-clock.js'
import { publisherTag } from '../stamp.js'
import type { RequesterTask } from '../tasks.js'
import { AnsweredSender, NO_RESPONDERS } from './answered-sender.js'
import type { ThreadContext } from './client.js'
import { type Frames, readDigits, REPLY_TOKEN_DIGITS, statusCode } from './frames.js'

const NOBODY = 'no responders'
const OPENING_BRACE = 0x7b
const FREE = -1
const REFILL_SHARE = 0.25
/** Once the schedule is over, how many timeouts long a request may wait for a leader. */
const ELECTION_TIMEOUTS = 4
const TOKEN_RANGE = 10 ** REPLY_TOKEN_DIGITS

/**
 * Keeps a number of requests in flight, each in a slot. A reply's token is its slot plus a multiple of the number of
 * slots, so a late reply is never taken for that of the slot's next request.
 *
 * During an election, a request that nobody took is sent again, still charged from when it was due. One that was never
 * answered is not, and is charged all that it waited.
 */
export class Requester extends AnsweredSender {
  private readonly frames: Frames
  private readonly tokens: Int32Array
  private readonly sequences: Float64Array
  private readonly sizes: Int32Array
  private readonly dueAtMs: Float64Array
  private readonly sentAtMs: Float64Array
  private readonly freeSlots: number[]
  private readonly untakenSlots = new Set<number>()
  private round = 0

  constructor(thread: ThreadContext, task: RequesterTask) {
    super(thread, task)
    const inbox = this.connection.newInbox()
    const slots = task.inFlightMax
    this.connection.subscribe(`${inbox}.*`)
    this.frames = this.newFrames({ replyPrefix: `${inbox}.`, slots, toStream: task.answeredBy === 'stream' })
    this.tokens = new Int32Array(slots).fill(FREE)
    this.sequences = new Float64Array(slots)
    this.sizes = new Int32Array(slots)
    this.dueAtMs = new Float64Array(slots)
    this.sentAtMs = new Float64Array(slots)
    this.freeSlots = Array.from({ length: slots }, (_, slot) => slot)
  }

  /** With nothing in flight. */
  override get mayBlock(): boolean {
    return this.freeSlots.length === this.task.inFlightMax
  }

  override pump(nowMs: number): number {
    const { pace, tally, freeSlots, connection } = this
    if (pace?.isOver(tally.sent, nowMs)) this.endSchedule(pace, nowMs)
    if (!pace || !this.pace) {
      if (this.hasStarted && this.mayBlock) this.finish()
      return Infinity
    }
    if (!connection.writable || this.untakenSlots.size > 0) return Infinity
    // Refilling a few slots at a time would cost both sides a system call for each few.
    if (this.task.intervalMs === 0 && freeSlots.length < this.task.inFlightMax * REFILL_SHARE) return Infinity

    const count = Math.min(pace.allowance(tally.sent, nowMs), freeSlots.length, this.frames.burstSize)
    for (let written = 0; written < count; written++) {
      const slot = freeSlots.pop() as number
      this.sequences[slot] = tally.sent
      this.dueAtMs[slot] = pace.dueAtMs(tally.sent++, nowMs)
      this.write(slot, nowMs)
    }
    if (count > 0) {
      connection.send()
      pace.rest(nowMs)
      this.markActive(nowMs)
    }
    return freeSlots.length > 0 ? pace.nextAtMs(tally.sent, nowMs) : Infinity
  }

  override tick(nowMs: number): void {
    for (const slot of this.untakenSlots) {
      if (!this.pace && nowMs - this.dueAtMs[slot] > this.task.timeoutMs * ELECTION_TIMEOUTS) this.refuse(slot, NOBODY)
      else if (this.connection.writable) this.write(slot, nowMs)
      else continue
      this.untakenSlots.delete(slot)
    }
    this.connection.send()
    this.tokens.forEach((token, slot) => token !== FREE && this.isLate(slot, nowMs) && this.timeOut(slot, nowMs))
    this.onWritable()
  }

  /** A service may still reply after the reconnect. A stream's ack is gone, and waiting would only hold up the run. */
  override onDisconnect(): void {
    if (this.task.answeredBy !== 'stream') return
    this.tokens.forEach((token, slot) => token !== FREE && this.giveUp(slot, systemClock.nowMs()))
  }

  onMessage(message: MessageView): void {
    const { bytes, subjectEnd } = message
    const token = readDigits(bytes, subjectEnd - REPLY_TOKEN_DIGITS, subjectEnd)
    const slot = token % this.task.inFlightMax
    if (this.tokens[slot] !== token) return
    if (this.isLate(slot, this.arrivedAtMs)) return this.timeOut(slot, this.arrivedAtMs)
    this.tokens[slot] = FREE
    const status = statusCode(bytes, message.start, message.payloadStart)
    if (status === NO_RESPONDERS) return this.onUntaken(slot)
    if (status === 0 && this.isChecking)
      this.check(message, { request: this.frames.requestOf(token, this.sequences[slot]) })
    const refusal = status > 0 ? decodeHeaders(message.headerBlock()).status : this.refusalIn(message)
    if (refusal !== undefined) return this.refuse(slot, refusal)

    const { tally, task } = this
    this.everAnswered = true
    tally.received++
    tally.answeringMs += this.arrivedAtMs - this.sentAtMs[slot]
    tally.bytes += task.answeredBy === 'direct-get' ? message.end - message.payloadStart : this.sizes[slot]
    if (task.answeredBy === 'stream') this.acknowledged.add(this.sequences[slot])
    this.recordLatency(Math.round((this.arrivedAtMs - this.dueAtMs[slot]) * 1e6))
    this.freeSlots.push(slot)
  }

  private write(slot: number, nowMs: number): void {
    const { inFlightMax, publisherId } = this.task
    if (++this.round >= Math.floor(TOKEN_RANGE / inFlightMax)) this.round = 0
    this.tokens[slot] = this.round * inFlightMax + slot
    this.sentAtMs[slot] = nowMs
    const tag = publisherTag(publisherId, this.warmup)
    this.sizes[slot] = this.frames.write(
      tag,
      this.sequences[slot],
      this.stampTimeNs(this.dueAtMs[slot]),
      this.tokens[slot],
    )
  }

  private isLate(slot: number, nowMs: number): boolean {
    return nowMs - this.sentAtMs[slot] > this.task.timeoutMs
  }

  private timeOut(slot: number, nowMs: number): void {
    this.tally.timeouts++
    this.giveUp(slot, nowMs)
  }

  private giveUp(slot: number, nowMs: number): void {
    this.tokens[slot] = FREE
    this.freeSlots.push(slot)
    this.thread.latency.record(msToNs(nowMs - this.dueAtMs[slot]))
    this.markActive(nowMs)
  }

  private onUntaken(slot: number): void {
    if (this.task.awaitsElections) this.untakenSlots.add(slot)
    else this.refuse(slot, NOBODY)
  }

  private refuse(slot: number, reason: string): void {
    this.tally.errors++
    this.tally.firstError ??= reason
    this.freeSlots.push(slot)
    // A service may fail some requests, and a bucket lack some keys.
    if (this.everAnswered || (this.task.answeredBy !== 'stream' && reason !== NOBODY)) return
    this.windDown()
    this.onFailure(`The first request to ${this.task.shape.subject} failed: ${reason}`)
  }

  private refusalIn(message: MessageView): string | undefined {
    if (this.task.answeredBy === 'service' && message.headerSize > 0) {
      return headerValue(decodeHeaders(message.headerBlock()).fields, 'Nats-Service-Error')
    }
    if (this.task.answeredBy !== 'stream') return undefined
    // An acknowledgement is a flat object, so only an answer with a nested one needs parsing.
    const { bytes, payloadStart, end } = message
    if (bytes[payloadStart] !== OPENING_BRACE) return 'the answer did not come from a stream'
    for (let at = payloadStart + 1; at < end; at++) {
      if (bytes[at] === OPENING_BRACE) return /"description": ?"((?:[^"\\]|\\.)*)"/.exec(message.text())?.[1]
    }
    return undefined
  }
}
