import type { ConsumerConfig } from '../../protocol/api/consumer.js'
import type { HeapGuard } from '../../store/heap-guard.js'
import type { MessageIndex } from '../../store/index/message-index.js'
import type { EntryHandler } from '../../store/state/entries.js'
import type { Journal } from '../../store/state/journal.js'
import type { Clock } from '../../timers/clock.js'
import { nsToMs } from '../../timers/duration.js'
import type { Timer } from '../../timers/scheduler.js'
import type { Advise } from '../advisories.js'
import { exceeds } from '../config/rules.js'
import type { Ack } from './ack.js'
import { Entry, replayInto, restate, writePosition } from './ledger-journal.js'
import { type InFlight, Ledger } from './ledger.js'
import { RedeliverySchedule } from './redelivery-schedule.js'

const LAPSES_PER_FIRING = 4096
/** A backoff of zero would otherwise redeliver without time passing. */
const ACK_WAIT_MIN_MS = 1
const REMOVED_REASON = 'Unacknowledged message was deleted'

/** The usual `max_ack_pending`. */
const IN_FLIGHT_MAX_ON_FULL_HEAP = 1000
const IN_FLIGHT_HEAP_BYTES = 192

export interface TrackerNeeds {
  readonly clock: Clock
  readonly index: Pick<MessageIndex, 'has'>
  readonly advise: Advise
  readonly heap: Pick<HeapGuard, 'levelAfter'>
  config(): ConsumerConfig
  /** The consumer has done with a message. */
  release(seq: number): void
  /** Whether a message is still stored, and passes the consumer's filters. */
  takes(seq: number): boolean
  /** Asks for a run of deliveries, soon or at once. */
  wake(): void
  deliver(): void
}

/** Follows each delivery to its end. Every change goes to the ledger, the schedule and the journal alike. */
export class Tracker {
  readonly ledger = new Ledger()
  readonly schedule = new RedeliverySchedule()
  /** In wall time; 0 if nothing was settled since the broker started. */
  lastSettledUs = 0
  private readonly timer: Timer
  private readonly write: EntryHandler

  constructor(
    private readonly needs: TrackerNeeds,
    private readonly journal: Journal | undefined,
  ) {
    this.timer = needs.clock.timer(() => this.onDeadline())
    this.write = (kind, a, b, c, d) => journal?.append(kind, a, b, c, d)
    journal?.attach(replayInto(this.ledger), (write) => restate(this.ledger, write))
  }

  get isAtAckLimit(): boolean {
    const limit = this.needs.config().max_ack_pending ?? 0
    const count = this.ledger.inFlightCount
    if (limit > 0 && count >= limit) return true
    return count >= IN_FLIGHT_MAX_ON_FULL_HEAP && this.needs.heap.levelAfter(IN_FLIGHT_HEAP_BYTES) !== 'ok'
  }

  /** Takes up what the journal left in flight. Damage may have cost some of those messages. */
  recover(): void {
    this.dropMissing()
    // With no ack wait, only a reset brings a message back.
    if (this.needs.config().ack_policy === 'flow_control') return
    for (const entry of this.ledger.inFlight()) this.waitOut(entry)
  }

  /** Puts a consumer that has nothing in flight just after a sequence. */
  placeAt(seq: number): void {
    this.ledger.deliveredSeq = this.ledger.floorSeq = seq
    writePosition(this.ledger, this.write)
  }

  /** The next message to deliver again. Those that have run out of deliveries end here, as in nats-server. */
  nextDue(): InFlight | undefined {
    let entry = this.schedule.firstDue
    for (; entry && exceeds(entry.deliveries + 1, this.needs.config().max_deliver); entry = this.schedule.firstDue) {
      this.exhaust(entry)
    }
    return entry
  }

  delivered(seq: number, deliveries: number, nowMs: number, nowUs: number): void {
    const { ledger } = this
    const config = this.needs.config()
    const consumerSeq = ledger.deliveredConsumerSeq + 1
    if (config.ack_policy === 'none') {
      ledger.pass(seq, consumerSeq)
      return this.journal?.append(Entry.PASSED, seq, consumerSeq)
    }
    const entry = ledger.deliver(seq, consumerSeq, deliveries)
    const waitMs = ackWaitMs(config, deliveries)
    entry.dueUs = nowUs + waitMs * 1000
    if (config.ack_policy !== 'flow_control') this.waitUntil(entry, nowMs + waitMs)
    this.journal?.append(Entry.DELIVERED, seq, consumerSeq, deliveries, entry.dueUs)
  }

  onAck(ack: Ack): void {
    if (ack.kind === 'ack' || ack.kind === 'next') this.acknowledge(ack)
    else if (ack.kind === 'nak') this.nak(ack)
    else if (ack.kind === 'progress') this.extend(ack.seq)
    else if (ack.kind === 'term') this.terminate(ack)
  }

  /** An answer to flow control, where that is the ack. */
  acknowledgeUpTo(seq: number, consumerSeq: number): void {
    const { floorSeq, floorConsumerSeq, deliveredSeq } = this.ledger
    if (seq <= floorSeq || consumerSeq <= floorConsumerSeq) return
    this.acknowledgeAll({ seq: Math.min(seq, deliveredSeq), consumerSeq }, true)
  }

  /** Forgets every delivery, and counts them anew from just after a sequence. */
  resetTo(seq: number): void {
    const { ledger } = this
    for (const entry of ledger.inFlight()) this.settle(entry.seq, entry)
    for (const exhaustedSeq of ledger.exhausted) this.settle(exhaustedSeq, undefined)
    ledger.deliveredConsumerSeq = ledger.floorConsumerSeq = this.lastSettledUs = 0
    this.placeAt(seq)
  }

  /** A message has left the stream. A purge is announced by its own reply, and not for each message. */
  onRemoved(seq: number, isPurge: boolean): void {
    const entry = this.ledger.get(seq)
    this.settle(seq, entry)
    if (entry && !isPurge) this.report('terminated', entry, { reason: REMOVED_REASON })
  }

  /** Forgets every message that is no longer in the stream. */
  dropMissing(): void {
    const { index } = this.needs
    for (const entry of this.ledger.inFlight()) if (!index.has(entry.seq)) this.settle(entry.seq, entry)
    for (const seq of this.ledger.exhausted) if (!index.has(seq)) this.settle(seq, undefined)
  }

  /** Counts everything up to a sequence as dealt with, unless it is in flight. */
  skipTo(seq: number): void {
    this.ledger.deliveredSeq = Math.max(this.ledger.deliveredSeq, seq)
    this.ledger.raiseFloor()
    writePosition(this.ledger, this.write)
  }

  /** A new ack wait or backoff also holds for what is in flight. */
  onUpdate(old: ConsumerConfig): void {
    for (const entry of this.ledger.inFlight()) {
      const changeMs = ackWaitMs(this.needs.config(), entry.deliveries) - ackWaitMs(old, entry.deliveries)
      if (changeMs === 0 || entry.isNaked || entry.isDue) continue
      entry.dueUs += changeMs * 1000
      this.journal?.append(Entry.RESCHEDULED, entry.seq, entry.dueUs)
      this.waitOut(entry)
    }
  }

  /** Whatever went to an earlier deliver subject is not going to be acknowledged. */
  redeliverAll(): void {
    for (const entry of this.ledger.inFlight()) this.lapse(entry)
  }

  close(): void {
    this.timer.stop()
  }

  private acknowledge(ack: Ack): void {
    const config = this.needs.config()
    const entry = this.ledger.get(ack.seq)
    if (config.ack_policy === 'all') return this.acknowledgeAll(ack, entry !== undefined)
    if (entry && config.sample_freq && ack.kind !== 'term') this.sample(entry, ack)
    // A reset may have skipped it after it was delivered, and a work queue then still holds it.
    if (this.settle(ack.seq, entry) || this.needs.takes(ack.seq)) this.needs.release(ack.seq)
  }

  private terminate(ack: Ack): void {
    this.acknowledge(ack)
    this.report('terminated', ack, { reason: ack.argument || undefined })
  }

  private nak(ack: Ack): void {
    const entry = this.ledger.get(ack.seq)
    if (!entry) return
    this.report('naked', ack)
    this.reschedule(entry, ack.delayMs, true)
  }

  private extend(seq: number): void {
    const entry = this.ledger.get(seq)
    if (entry && !entry.isDue) this.reschedule(entry, ackWaitMs(this.needs.config(), entry.deliveries), false)
  }

  private acknowledgeAll({ seq, consumerSeq }: Pick<Ack, 'seq' | 'consumerSeq'>, wasInFlight: boolean): void {
    const { ledger } = this
    const { floorSeq, floorConsumerSeq } = ledger
    for (let entry = ledger.oldest; entry && entry.seq <= seq; entry = ledger.oldest) {
      this.settleAndRelease(entry.seq, entry)
    }
    this.settleAndRelease(seq, undefined)
    if (!wasInFlight) return
    ledger.floorSeq = Math.max(floorSeq, seq)
    ledger.floorConsumerSeq = Math.max(floorConsumerSeq, Math.min(consumerSeq, ledger.deliveredConsumerSeq))
    writePosition(ledger, this.write)
  }

  private settleAndRelease(seq: number, entry: InFlight | undefined): void {
    if (this.settle(seq, entry)) this.needs.release(seq)
  }

  /** Returns whether the message was in flight or exhausted. */
  private settle(seq: number, entry: InFlight | undefined): boolean {
    if (entry) {
      if (this.isAtAckLimit) this.needs.wake()
      this.ledger.settle(entry)
      this.schedule.cancel(entry)
      if (this.schedule.waitingCount === 0) this.timer.stop()
    } else if (!this.ledger.exhausted.delete(seq)) return false
    this.journal?.append(Entry.SETTLED, seq)
    this.lastSettledUs = this.needs.clock.wallUs()
    return true
  }

  private exhaust(entry: InFlight): void {
    const { seq, deliveries } = entry
    this.schedule.cancel(entry)
    this.ledger.exhaust(seq)
    this.journal?.append(Entry.EXHAUSTED, seq)
    this.needs.advise('maxDeliveries', () => ({ stream_seq: seq, deliveries }))
  }

  private reschedule(entry: InFlight, delayMs: number, isNak: boolean): void {
    const { clock } = this.needs
    entry.dueUs = clock.wallUs() + delayMs * 1000
    entry.isNaked = isNak
    this.journal?.append(Entry.RESCHEDULED, entry.seq, entry.dueUs, Number(isNak))
    if (delayMs > 0) return this.waitUntil(entry, clock.nowMs() + delayMs)
    this.schedule.makeDue(entry)
    this.needs.wake()
  }

  /** Schedules by the wall time that was stored. */
  private waitOut(entry: InFlight): void {
    const { clock } = this.needs
    const remainingMs = (entry.dueUs - clock.wallUs()) / 1000
    if (remainingMs > 0) this.waitUntil(entry, clock.nowMs() + remainingMs)
    else this.lapse(entry)
  }

  private waitUntil(entry: InFlight, deadlineMs: number): void {
    this.schedule.waitUntil(entry, deadlineMs)
    if (!this.timer.pending || deadlineMs < this.timer.deadlineMs) this.timer.resetAt(deadlineMs)
  }

  private onDeadline(): void {
    const { schedule, needs } = this
    for (const entry of schedule.takeLapsed(needs.clock.nowMs(), LAPSES_PER_FIRING)) this.lapse(entry)
    if (schedule.waitingCount > 0) this.timer.resetAt(schedule.nextDeadlineMs)
    // At once, so that a manual clock that passes several ack waits in one step sees each redelivery at its time.
    needs.deliver()
  }

  private lapse(entry: InFlight): void {
    if (exceeds(Math.max(entry.deliveries, 2), this.needs.config().max_deliver)) this.exhaust(entry)
    else this.schedule.makeDue(entry)
  }

  private sample(entry: InFlight, ack: Ack): void {
    const config = this.needs.config()
    if (Math.random() * 100 >= parseInt(config.sample_freq ?? '')) return
    const deliveredUs = entry.dueUs - ackWaitMs(config, entry.deliveries) * 1000
    this.report('ackSample', ack, { ack_time: Math.max(0, Math.round(this.needs.clock.wallUs() - deliveredUs)) * 1000 })
  }

  private report(event: 'naked' | 'terminated' | 'ackSample', delivery: Ack | InFlight, more?: object): void {
    const { consumerSeq, seq, deliveries } = delivery
    this.needs.advise(event, () => ({ consumer_seq: consumerSeq, stream_seq: seq, deliveries, ...more }))
  }
}

export function ackWaitMs({ backoff, ack_wait: ackWait = 0 }: ConsumerConfig, deliveries: number): number {
  return Math.max(nsToMs(backoff ? backoff[Math.min(deliveries, backoff.length) - 1] : ackWait), ACK_WAIT_MIN_MS)
}
