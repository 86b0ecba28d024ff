import type { Subscription } from '@nats-io/nats-core'

import { type ConsumerInfo, consumerFilters } from '../../protocol/api/consumer.js'
import { msToNs } from '../../timers/duration.js'
import { isConnected } from '../connection.js'
import { roundTrip } from '../publisher.js'
import type { JetStreamApi } from './api.js'
import { consumerInfo } from './consumers.js'
import { isTransient } from './errors.js'
import type { Delivery } from './message.js'
import { nextMessage } from './streams.js'

export type AckKind = 'ack' | 'nak' | 'term' | 'progress'

/**
 * - `confirmed`: the server said that it took the ack.
 * - `unknown`: no confirmation came. The ack may or may not take effect.
 * - `withheld`: not sent, because under ack-all it would also cover a message that was not handed over.
 */
export type AckOutcome = 'confirmed' | 'unknown' | 'withheld'

const ACK_BODIES: Record<AckKind, string> = { ack: '+ACK', nak: '-NAK', term: '+TERM', progress: '+WPI' }

export function ackBody(kind: AckKind, nakDelayMs?: number): string {
  return kind === 'nak' && nakDelayMs ? `-NAK {"delay":${msToNs(nakDelayMs)}}` : ACK_BODIES[kind]
}

/** Ends a subscription, waits for what was on its way, and naks whatever nobody took, so that it is not left waiting. */
export async function handBack(
  { nc, timeoutMs }: JetStreamApi,
  consumer: ConsumerInfo,
  subscription: Subscription,
  takeLeftovers: () => Delivery[],
): Promise<void> {
  if (nc.isClosed() || subscription.isClosed()) return
  if (consumer.config.ack_policy === 'none' || !isConnected(nc)) return subscription.unsubscribe()
  // If the server is away, the ack wait brings the messages back.
  const settle = (): Promise<void> => roundTrip(nc, timeoutMs).catch(() => {})
  subscription.drain().catch(() => {})
  await settle()
  const leftovers = takeLeftovers()
  if (leftovers.length === 0 || nc.isClosed()) return
  for (const { ackSubject } of leftovers) nc.publish(ackSubject, ackBody('nak'))
  await settle()
}

/** Acknowledges one consumer's messages. Told of every arrival and handover, it keeps ack-all from losing any. */
export class Acknowledger {
  private readonly guarding: boolean
  /** Sequences that were handed over and are not known to be acknowledged. */
  private readonly seen = new Set<number>()
  /** Sequences that arrived and wait to be handed over. */
  private readonly waiting = new Set<number>()
  private lastConsumerSeq: number
  private highestSeq: number
  /** A delivery above this stream sequence may have gone astray. */
  private unbrokenUpToSeq: number

  /** `coverUnseen` lets an ack cover messages that went to others, or nowhere. */
  constructor(
    private readonly api: JetStreamApi,
    private readonly consumer: ConsumerInfo,
    coverUnseen = false,
  ) {
    this.guarding = consumer.config.ack_policy === 'all' && !coverUnseen
    this.lastConsumerSeq = consumer.delivered.consumer_seq
    this.highestSeq = consumer.delivered.stream_seq
    this.unbrokenUpToSeq = consumer.num_ack_pending > 0 ? consumer.ack_floor.stream_seq : Infinity
  }

  arrived({ seq, consumerSeq }: Delivery): void {
    if (!this.guarding) return
    if (consumerSeq !== this.lastConsumerSeq + 1) this.unbrokenUpToSeq = Math.min(this.unbrokenUpToSeq, this.highestSeq)
    this.lastConsumerSeq = consumerSeq
    this.highestSeq = Math.max(this.highestSeq, seq)
    if (!this.seen.has(seq)) this.waiting.add(seq)
  }

  handedOver({ seq }: Delivery): void {
    if (!this.guarding) return
    this.waiting.delete(seq)
    this.seen.add(seq)
  }

  /** Sends an ack and waits for the server to confirm it. */
  async confirm(delivery: Delivery, kind: AckKind = 'ack', nakDelayMs?: number): Promise<AckOutcome> {
    const covers = this.guarding && (kind === 'ack' || kind === 'term')
    if (covers && (await this.coversUnseen(delivery))) return 'withheld'
    try {
      await this.api.exchange(delivery.ackSubject, ackBody(kind, nakDelayMs))
    } catch (error) {
      if (isTransient(error)) return 'unknown'
      throw error
    }
    if (covers) for (const seq of this.seen) if (seq <= delivery.seq) this.seen.delete(seq)
    return 'confirmed'
  }

  private async coversUnseen(delivery: Delivery): Promise<boolean> {
    for (const seq of this.waiting) if (seq < delivery.seq) return true
    if (delivery.seq <= this.unbrokenUpToSeq) return false
    try {
      return await this.hasStrayBelow(delivery)
    } catch (error) {
      if (isTransient(error)) return true
      throw error
    }
  }

  /** The API counts pending acks and does not list them. Whatever cannot be accounted for may lie below. */
  private async hasStrayBelow(delivery: Delivery): Promise<boolean> {
    const { stream_name: stream, name, config } = this.consumer
    const highestBefore = this.highestSeq
    const now = await consumerInfo(this.api, stream, name)
    const isPending = (seq: number): boolean => seq > now.ack_floor.stream_seq && seq <= now.delivered.stream_seq
    const known = [...this.seen, ...this.waiting].filter(isPending)
    if (known.length >= now.num_ack_pending) {
      if (this.highestSeq === highestBefore) this.unbrokenUpToSeq = Infinity
      return false
    }
    if (delivery.deliveryCount === 1) return true

    let accountedFor = known.filter((seq) => seq <= delivery.seq).length
    for (let seq = delivery.seq; accountedFor < now.num_ack_pending; accountedFor++) {
      seq = (await nextMessage(this.api, stream, seq + 1, consumerFilters(config)))?.seq ?? Infinity
      if (!isPending(seq)) return true
    }
    return false
  }
}
