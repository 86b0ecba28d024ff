import { ackTokens, isPositiveAck } from '../../../protocol/ack-subject.js'
import { msToNs } from '../../../timers/duration.js'
import { systemClock } from '../../../timers/system-clock.js'
import { Bitset } from '../../bitset.js'
import type { Histogram } from '../../histogram.js'
import type { History } from '../history.js'

export interface LedgerBooks {
  history: Pick<History, 'note'>
  latency: Pick<Histogram, 'record'>
  counts: { received: number; redelivered: number }
  /** Nothing more is expected of this worker for the job. */
  onFinished(job: number): void
}

export interface LedgerRules {
  worker: string
  stream: string
  consumer: string
  expectsResults: boolean
  /** Whether an ack covers all earlier deliveries. */
  acksAll: boolean
}

/** What became of each job at one worker, from what passed its proxy and what reached the output. */
export class JobLedger {
  readonly delivered = new Bitset()
  readonly acked = new Bitset()
  readonly withResult = new Bitset()
  readonly terminated = new Bitset()
  /** Delivered and not yet answered for good: the job at each stream sequence. */
  readonly open = new Map<number, number>()
  repeatedResults = 0
  /** Acks of jobs for which no result had been sent. */
  earlyAcks = 0
  private dueDeliveries = 0
  private acks = 0
  private lastSeq = 0
  private readonly resultSent = new Bitset()
  private readonly dueAtMs = new Map<number, number>()

  constructor(
    private readonly rules: LedgerRules,
    private readonly books: LedgerBooks,
  ) {}

  /**
   * Grows while the worker gets through what it holds, repeats too. Deliveries that came after their job's ack do not
   * count, so it stops growing even if acks have no effect.
   */
  get deliveriesFinished(): number {
    return Math.min(this.acks, this.dueDeliveries)
  }

  isFinished(job: number): boolean {
    return this.acked.has(job) && (!this.rules.expectsResults || this.withResult.has(job))
  }

  published(job: number, dueAtMs: number): void {
    this.dueAtMs.set(job, dueAtMs)
  }

  /** Returns whether it is a delivery of this worker's consumer. */
  onDelivery(ackSubject: string, job: number): boolean {
    const delivery = this.read(ackSubject)
    if (!delivery) return false
    this.open.set(delivery.seq, job)
    this.lastSeq = Math.max(this.lastSeq, delivery.seq)
    if (!this.acked.has(job)) this.dueDeliveries++
    this.books.counts[this.delivered.add(job) ? 'received' : 'redelivered']++
    this.books.history.note(job, `delivery # to ${this.rules.worker}`, delivery.count)
    return true
  }

  /** Returns the jobs that it acknowledges. */
  onAnswer(ackSubject: string, body: string): number[] {
    const { seq } = this.read(ackSubject) ?? { seq: -1 }
    const { history } = this.books
    if (seq > 0 && seq <= this.lastSeq && isPositiveAck(body)) this.acks++
    const job = this.open.get(seq)
    if (job === undefined) return []
    if (body.startsWith('-NAK')) history.note(job, `nak by ${this.rules.worker}`)
    if (body.startsWith('+TERM')) {
      history.note(job, `terminated by ${this.rules.worker}`)
      this.terminated.add(job)
      this.open.delete(seq)
    }
    if (!isPositiveAck(body)) return []
    const covered = this.rules.acksAll ? [...this.open.keys()].filter((earlier) => earlier <= seq) : [seq]
    return covered.map((each) => this.acknowledge(each))
  }

  isWithoutResult(job: number): boolean {
    return this.rules.expectsResults && !this.resultSent.has(job)
  }

  /** The worker has sent it. That need not mean that it arrives. */
  onResultSent(job: number): void {
    this.resultSent.add(job)
    this.books.history.note(job, `result sent by ${this.rules.worker}`)
    this.stopTiming(job)
  }

  onResult(job: number): void {
    const isFirst = this.withResult.add(job)
    if (!isFirst) this.repeatedResults++
    this.resultSent.add(job)
    this.books.history.note(job, isFirst ? 'result arrived' : 'result arrived again')
    this.stopTiming(job)
    if (this.isFinished(job)) this.books.onFinished(job)
  }

  /** What is still undone enters the latency at what it has waited. */
  timeTheRest(jobs: Bitset): void {
    for (const job of this.dueAtMs.keys()) if (jobs.has(job)) this.stopTiming(job)
  }

  private acknowledge(seq: number): number {
    const job = this.open.get(seq) as number
    const isEarly = this.isWithoutResult(job)
    this.open.delete(seq)
    this.acked.add(job)
    if (isEarly) this.earlyAcks++
    this.books.history.note(job, `ack by ${this.rules.worker}${isEarly ? ', before any result' : ''}`)
    if (!this.rules.expectsResults) this.stopTiming(job)
    if (this.isFinished(job)) this.books.onFinished(job)
    return job
  }

  private stopTiming(job: number): void {
    const dueAtMs = this.dueAtMs.get(job)
    if (this.dueAtMs.delete(job)) this.books.latency.record(msToNs(systemClock.nowMs() - (dueAtMs as number)))
  }

  private read(ackSubject: string): { seq: number; count: number } | undefined {
    const [stream, consumer, count, seq] = ackTokens(ackSubject)
    const isOurs = stream === this.rules.stream && consumer === this.rules.consumer
    return isOurs ? { seq: Number(seq), count: Number(count) } : undefined
  }
}
