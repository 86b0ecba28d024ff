import type { Delivery } from '../../../client/jetstream/message.js'
import { Bitset } from '../../bitset.js'
import type { Arena } from '../arena.js'

/**
 * Judges one consumer's deliveries in the order in which they come off its one connection. That order is the server's,
 * so a delivery that follows the confirmation of its ack was sent after it.
 */
export class DeliveryChecks {
  /** Delivered and not confirmed: the id of each stream sequence. */
  readonly open = new Map<number, number>()
  /** Every sequence up to here is confirmed. */
  floor = 0
  private confirmed = new Bitset()
  private lastFirstSeq = 0
  private readonly texts: Record<'first' | 'again' | 'confirmed', string>

  constructor(
    private readonly arena: Arena,
    private readonly name: string,
  ) {
    this.texts = {
      first: `delivered to ${name} as sequence #`,
      again: `delivery # to ${name}`,
      confirmed: `ack of sequence # by ${name} confirmed`,
    }
    // Sequences start at 1, and a bitset sheds only a prefix that is full.
    this.confirmed.add(0)
  }

  arrived({ seq, deliveryCount }: Delivery, id: number): void {
    const { history, violations, counts } = this.arena
    if (deliveryCount === 1) history.note(id, this.texts.first, seq)
    else history.note(id, this.texts.again, deliveryCount)

    if (seq <= this.floor || this.confirmed.has(seq)) {
      return violations.add(
        'no_redelivery',
        id,
        `sequence ${seq} was delivered to ${this.name} after its ack was confirmed`,
      )
    }
    this.open.set(seq, id)
    if (deliveryCount > 1) counts.redelivered++
    else if (seq > this.lastFirstSeq) this.lastFirstSeq = seq
    else
      violations.add(
        'order',
        id,
        `${this.name} got the first delivery of sequence ${seq} after that of ${this.lastFirstSeq}`,
      )
  }

  /** Returns the ids that the ack settled. */
  acknowledged(seq: number, coversEarlier: boolean): number[] {
    const covered = coversEarlier ? [...this.open.keys()].filter((earlier) => earlier <= seq) : [seq]
    const ids = []
    for (const each of covered) {
      const id = this.open.get(each)
      this.confirmed.add(each)
      if (id === undefined) continue
      this.open.delete(each)
      this.arena.history.note(id, this.texts.confirmed, seq)
      ids.push(id)
    }
    if (coversEarlier) this.floor = Math.max(this.floor, seq)
    while (this.confirmed.has(this.floor + 1)) this.floor++
    return ids
  }

  /** After a restart or an election, a server may not know what it had delivered. */
  interrupted(): void {
    this.lastFirstSeq = 0
  }

  /** A new consumer starts above the floor, and owes nothing to the acks that the old one had. */
  replaced(): void {
    this.confirmed = new Bitset()
    this.interrupted()
  }
}
