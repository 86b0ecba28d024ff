import type { MessageView } from '../../../protocol/message.js'
import { SequenceLedger } from '../sequence-ledger.js'
import { ageNs, isWarmupTag, publisherOf, readSentAtNs, readSequence, readTag } from '../stamp.js'
import type { Phase, SubscriberTask, Tally } from '../tasks.js'
import { BenchClient, type ThreadContext } from './client.js'

/** Counts and times what arrives, with a ledger for each publisher. */
export class Subscriber extends BenchClient {
  private readonly ledgers = new Map<number, SequenceLedger>()
  private lastTag = 0
  private lastLedger = new SequenceLedger()
  private expected = Infinity
  private arrivedAtNs = 0
  private receivedBeforeChunk = 0

  constructor(
    thread: ThreadContext,
    private readonly task: SubscriberTask,
  ) {
    super(thread)
    for (const subject of task.subjects) this.connection.subscribe(subject)
    this.expected = task.quota
  }

  override start(phase: Phase): void {
    // Another process's messages may already be arriving, and they count.
    if (!this.task.own) return
    super.start(phase)
    this.ledgers.clear()
    this.lastTag = 0
    this.expected = Infinity
  }

  override expect(count: number): void {
    this.expected = count
    if (this.tally.received >= count) this.finish()
  }

  override report(): Tally {
    this.tally.gaps = [...this.ledgers.values()].reduce((sum, ledger) => sum + ledger.gaps, 0)
    return this.tally
  }

  override onChunkStart(): void {
    super.onChunkStart()
    this.arrivedAtNs = this.stampTimeNs(this.arrivedAtMs)
    this.receivedBeforeChunk = this.tally.received
  }

  onMessage(message: MessageView): void {
    const { tally } = this
    const { payloadStart, end } = message
    if (tally.received >= this.task.quota) return
    const at = this.findStamp(message)
    if (at < 0) return this.onUnstamped(message)

    const words = this.stampWords
    const tag = readTag(words, at)
    if (tag !== this.lastTag && !this.turnTo(tag)) return
    const sequence = readSequence(words, at)
    const ledger = this.lastLedger
    const overtaken = sequence < ledger.highest
    if (!ledger.add(sequence)) return void tally.duplicated++
    if (overtaken) tally.reordered++
    tally.received++
    tally.bytes += end - payloadStart
    const latencyNs = ageNs(readSentAtNs(words, at), this.arrivedAtNs)
    if (latencyNs < -this.thread.clockAgreementNs) tally.fromTheFuture++
    this.recordLatency(latencyNs)
    if (this.isChecking) this.check(message)
  }

  override onChunkEnd(): void {
    super.onChunkEnd()
    const { received } = this.tally
    if (received === this.receivedBeforeChunk) return
    this.markActive(this.arrivedAtMs)
    this.thread.flow?.addReceived(this.task.index, received - this.receivedBeforeChunk)
    if (received >= this.expected) this.finish()
  }

  private onUnstamped(message: MessageView): void {
    if (this.task.own?.stamped) return void this.tally.foreign++
    this.tally.unstamped++
    this.tally.received++
    this.tally.bytes += message.end - message.payloadStart
    if (this.isChecking) this.check(message)
  }

  /** Makes a publisher's ledger the current one. Returns whether its messages count. */
  private turnTo(tag: number): boolean {
    const { own } = this.task
    const publisher = publisherOf(tag)
    if (own && (publisher < own.firstId || publisher >= own.firstId + own.count)) {
      this.tally.foreign++
      return false
    }
    if (isWarmupTag(tag) !== this.warmup) return false
    this.lastTag = tag
    this.lastLedger = this.ledgers.get(tag) ?? new SequenceLedger()
    this.ledgers.set(tag, this.lastLedger)
    return true
  }
}
