/** A message that was delivered and is not settled yet. */
export class InFlight {
  deliveries = 1
  /** When it is to be delivered again, in wall time. */
  dueUs = 0
  /** Whether `dueUs` comes from a nak rather than from the ack wait. */
  isNaked = false
  /** These two belong to the redelivery schedule. */
  ticket = 0
  isDue = false
  older: InFlight | undefined = undefined
  newer: InFlight | undefined = undefined

  constructor(
    readonly seq: number,
    /** The consumer sequence of its first delivery. */
    readonly consumerSeq: number,
  ) {}
}

/**
 * What a consumer has delivered and what has become of it. Live traffic and the journal's replay make the same calls.
 * Messages in flight are also linked in order of sequence, so the ack floor is found without a search.
 */
export class Ledger {
  deliveredSeq = 0
  deliveredConsumerSeq = 0
  floorSeq = 0
  floorConsumerSeq = 0
  oldest: InFlight | undefined = undefined
  /** Messages that ran out of deliveries. They are not pending, but not acknowledged either. */
  readonly exhausted = new Set<number>()
  private readonly bySeq = new Map<number, InFlight>()
  private newest: InFlight | undefined = undefined
  private redeliveredInFlight = 0

  get inFlightCount(): number {
    return this.bySeq.size
  }

  get redeliveredCount(): number {
    return this.redeliveredInFlight + this.exhausted.size
  }

  /** The first sequence after the ack floor, and after those just above it that were given up. */
  get firstOpenSeq(): number {
    const passedSeq = this.exhausted.size === 0 ? 0 : this.oldest ? this.oldest.seq - 1 : this.deliveredSeq
    return Math.max(this.floorSeq, passedSeq) + 1
  }

  get(seq: number): InFlight | undefined {
    return this.bySeq.get(seq)
  }

  inFlight(): IterableIterator<InFlight> {
    return this.bySeq.values()
  }

  /** Whether a message was delivered and never acknowledged. */
  holds(seq: number): boolean {
    return this.bySeq.has(seq) || this.exhausted.has(seq)
  }

  /** Records a delivery that awaits an ack. First deliveries come in order of sequence. */
  deliver(seq: number, consumerSeq: number, deliveries: number): InFlight {
    if (seq > this.deliveredSeq) this.deliveredSeq = seq
    if (consumerSeq > this.deliveredConsumerSeq) this.deliveredConsumerSeq = consumerSeq
    const entry = (deliveries > 1 && this.bySeq.get(seq)) || this.add(new InFlight(seq, consumerSeq))
    if (deliveries > 1 && entry.deliveries === 1) this.redeliveredInFlight++
    entry.deliveries = deliveries
    entry.isNaked = false
    return entry
  }

  /** Records a delivery that needs no ack. */
  pass(seq: number, consumerSeq: number): void {
    this.deliveredSeq = this.floorSeq = seq
    this.deliveredConsumerSeq = this.floorConsumerSeq = consumerSeq
  }

  /** The message was acknowledged, terminated or removed. */
  settle(entry: InFlight): void {
    this.remove(entry)
    if (this.oldest === undefined || entry.consumerSeq === this.floorConsumerSeq + 1) this.raiseFloor()
  }

  /** As in nats-server, this does not move the ack floor: the message was never acknowledged. */
  exhaust(seq: number): void {
    const entry = this.bySeq.get(seq)
    if (entry) this.remove(entry)
    this.exhausted.add(seq)
  }

  /** Moves the ack floor to just below the oldest message in flight, or to the last delivery if there is none. */
  raiseFloor(): void {
    const { oldest } = this
    this.floorSeq = Math.max(this.floorSeq, oldest ? oldest.seq - 1 : this.deliveredSeq)
    this.floorConsumerSeq = Math.max(this.floorConsumerSeq, oldest ? oldest.consumerSeq - 1 : this.deliveredConsumerSeq)
  }

  private add(entry: InFlight): InFlight {
    entry.older = this.newest
    if (this.newest) this.newest.newer = entry
    else this.oldest = entry
    this.newest = entry
    this.bySeq.set(entry.seq, entry)
    return entry
  }

  private remove(entry: InFlight): void {
    const { older, newer } = entry
    if (older) older.newer = newer
    else this.oldest = newer
    if (newer) newer.older = older
    else this.newest = older
    entry.older = entry.newer = undefined
    this.bySeq.delete(entry.seq)
    if (entry.deliveries > 1) this.redeliveredInFlight--
  }
}
