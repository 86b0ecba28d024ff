import { decodeHeaders, headerValue } from '../../../protocol/headers.js'
import { AckSubjectReader } from '../../../protocol/ack-subject.js'
import type { MessageView } from '../../../protocol/message.js'
import { msToNs } from '../../../timers/duration.js'
import { systemClock } from '../../../timers/system-clock.js'
import type { SequenceLedger } from '../sequence-ledger.js'
import { ageNs, readSentAtNs } from '../stamp.js'
import type { Phase, ReaderTask, Tally } from '../tasks.js'
import { BenchClient, type ThreadContext } from './client.js'

const PULL_EXPIRES_MS = 1000
/** A pull that the server has not ended by now went down with a leader or a connection. */
const SILENCE_MS = 2500
/** A stamp that seems further ahead than this is an old one, from before its clock wrapped. */
const CLOCK_LEAD_MAX_NS = 600e9
const ACK = '+ACK'

/**
 * Pulls from a consumer: the next batch when half of the last has come, or for `fetch` when all of it has. Its ledger
 * holds stream sequences, so it counts exactly whoever published the messages.
 *
 * A message that was published during the run is timed from its stamp, an older one from the latest pull.
 */
export class Reader extends BenchClient {
  protected ledger: SequenceLedger
  protected consumer: string
  protected ackSubject = new AckSubjectReader()
  protected inbox = ''
  protected inboxSid = 0
  protected highestSeq = 0
  /** Messages that were asked for and have not come. */
  protected outstanding = 0
  /** False while there is no consumer to pull from. */
  protected pulling = false
  private readonly confirmations = this.connection.newInbox()
  private readonly confirmationSid = this.connection.subscribe(this.confirmations)
  /** With double acks: the one that awaits its confirmation, then those that wait their turn. */
  private unconfirmed: string[] = []
  private startedAtNs = 0
  private pulledAtMs = 0
  private heardAtMs = 0
  private pullNotBeforeMs = 0
  private stopped = false
  /** A pull was written off while the server had more, so the next messages have been awaited since that one. */
  private isOwed = false

  constructor(
    thread: ThreadContext,
    protected readonly task: ReaderTask,
  ) {
    super(thread)
    this.ledger = thread.sharedLedger
    this.consumer = task.consumer
    this.renewInbox()
  }

  override start(phase: Phase): void {
    super.start(phase)
    this.pulling = true
    this.startedAtNs = this.stampTimeNs(systemClock.nowMs())
  }

  override windDown(): void {
    this.stopped = true
  }

  override report(): Tally {
    const ownsLedger = this.task.index === 0 || this.ledger !== this.thread.sharedLedger
    this.tally.gaps = ownsLedger ? this.ledger.gaps : 0
    return this.tally
  }

  override pump(nowMs: number): number {
    const { task, tally, connection } = this
    if (this.done || !this.pulling || this.unconfirmed.length > 0) return Infinity
    if (this.stopped || tally.received >= task.quota) {
      if (this.outstanding === 0 || !this.stopped) this.finish()
      return Infinity
    }
    const wanted = Math.min(task.batch, task.quota - tally.received - this.outstanding)
    const refills = this.outstanding <= (task.mode === 'fetch' ? 0 : task.batch / 2)
    if (wanted <= 0 || !refills || !connection.connected) return Infinity
    if (nowMs < this.pullNotBeforeMs) return this.pullNotBeforeMs

    const subject = `${task.apiPrefix}.CONSUMER.MSG.NEXT.${task.stream}.${this.consumer}`
    connection.publish(subject, `{"batch":${wanted},"expires":${msToNs(PULL_EXPIRES_MS)}}`, this.inbox)
    connection.send()
    this.outstanding += wanted
    this.heardAtMs = nowMs
    if (!this.isOwed) this.pulledAtMs = nowMs
    if (tally.received === 0) tally.firstAtNs = tally.lastAtNs = this.stampTimeNs(nowMs)
    return Infinity
  }

  override tick(nowMs: number): void {
    if (nowMs - this.heardAtMs > SILENCE_MS && this.outstanding + this.unconfirmed.length > 0) this.interrupt()
    this.onWritable()
  }

  override onDisconnect(): void {
    this.interrupt()
  }

  onMessage(message: MessageView, sid: number): void {
    this.heardAtMs = this.arrivedAtMs
    if (sid === this.confirmationSid) return this.onConfirmation()
    if (sid !== this.inboxSid) return
    if (!message.hasReply) return this.onStatus(message)
    this.ackSubject.read(message)
    if (this.outstanding > 0) this.outstanding--
    this.onDelivery(message)
  }

  override onChunkEnd(): void {
    super.onChunkEnd()
    this.onWritable()
    this.connection.send()
  }

  protected onDelivery(message: MessageView): void {
    const { tally, task } = this
    const { streamSeq, deliveryCount, pending } = this.ackSubject
    const { payloadStart, end } = message
    tally.expectsMore = pending > 0 || this.ledger.gaps > 0
    if (task.acks !== 'none') this.acknowledge(message)
    if (!this.ledger.add(streamSeq)) return void tally.duplicated++
    if (streamSeq > this.highestSeq) this.highestSeq = streamSeq
    else if (deliveryCount === 1) tally.reordered++
    tally.received++
    tally.bytes += end - payloadStart
    tally.lastAtNs = this.stampTimeNs(this.arrivedAtMs)
    if (task.sleepMs > 0) this.pullNotBeforeMs = Math.max(this.pullNotBeforeMs, this.arrivedAtMs) + task.sleepMs

    if (this.isChecking) this.check(message, { seq: streamSeq, timeUs: Math.round(this.ackSubject.timeNs / 1000) })
    const stampAt = this.findStamp(message)
    const sinceSentNs = stampAt >= 0 ? ageNs(readSentAtNs(this.stampWords, stampAt), tally.lastAtNs) : -1
    if (sinceSentNs < -this.thread.clockAgreementNs && sinceSentNs > -CLOCK_LEAD_MAX_NS) tally.fromTheFuture++
    this.isOwed = false
    const isFresh = sinceSentNs >= 0 && sinceSentNs <= tally.lastAtNs - this.startedAtNs
    this.recordLatency(isFresh ? sinceSentNs : Math.round((this.arrivedAtMs - this.pulledAtMs) * 1e6))
  }

  /** Writes off the open pulls and acks. The server redelivers whatever they held. */
  protected interrupt(): void {
    this.writeOffPulls()
    this.unconfirmed = []
    this.pullNotBeforeMs = systemClock.nowMs() + PULL_EXPIRES_MS / 10
  }

  protected writeOffPulls(): void {
    this.outstanding = 0
    this.isOwed = this.tally.expectsMore
  }

  protected renewInbox(): void {
    if (this.inboxSid > 0) this.connection.unsubscribe(this.inboxSid)
    this.inbox = this.connection.newInbox()
    this.inboxSid = this.connection.subscribe(this.inbox)
  }

  private acknowledge(message: MessageView): void {
    const { acks, batch, doubleAck } = this.task
    const endsRun = this.outstanding === 0 || this.ackSubject.pending === 0 || this.tally.received % batch === 0
    if (acks === 'all' && !endsRun) return
    if (!doubleAck) this.connection.answer(message, ACK)
    else if (this.unconfirmed.push(message.reply()) === 1) this.sendNextAck()
  }

  private onConfirmation(): void {
    this.unconfirmed.shift()
    this.tally.lastAtNs = this.stampTimeNs(this.arrivedAtMs)
    if (this.unconfirmed.length > 0) this.sendNextAck()
  }

  private sendNextAck(): void {
    this.connection.publish(this.unconfirmed[0], ACK, this.confirmations)
  }

  private onStatus(message: MessageView): void {
    const { status, fields } = decodeHeaders(message.headerBlock())
    if (/^40[48]/.test(status)) {
      this.outstanding = Math.max(
        0,
        this.outstanding - Number(headerValue(fields, 'Nats-Pending-Messages') ?? Infinity),
      )
    } else if (/^503|leadership|shutdown|maxwaiting/i.test(status) || this.task.mode === 'ordered') {
      this.interrupt()
    } else {
      this.stopped = true
      this.onFailure(`Consumer ${this.task.stream} > ${this.consumer} refused the pull: ${status}`)
    }
  }
}
