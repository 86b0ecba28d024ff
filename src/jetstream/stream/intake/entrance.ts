import type { StreamConfig } from '../../../protocol/api/stream.js'
import type { MessageView } from '../../../protocol/message.js'
import { SubjectTransform } from '../../../protocol/subject-transform.js'
import type { Sender } from '../../bus.js'
import { AtomicBatches, type AtomicNeeds } from '../batch/atomic.js'
import { FastBatches, type FastNeeds } from '../batch/fast.js'
import { fastReplyOf } from '../batch/fast-reply.js'
import { type Body, withoutStatus } from '../body.js'
import { Arrival, type Outcome } from './arrival.js'
import { Publisher, type PublisherNeeds } from './publisher.js'
import { RepeatedText } from './repeated-text.js'

export type EntranceNeeds = PublisherNeeds & AtomicNeeds & FastNeeds

/** The doors of a stream: for what clients publish, what it copies from others, and what it writes itself. */
export class Entrance {
  private transform: SubjectTransform | undefined
  private sendsAcks = true
  private readonly subjects = new RepeatedText()
  private readonly atomicBatches: AtomicBatches
  private readonly fastBatches: FastBatches

  constructor(private readonly needs: EntranceNeeds) {
    this.atomicBatches = new AtomicBatches(needs)
    this.fastBatches = new FastBatches(needs)
  }

  configure(config: StreamConfig): void {
    const { subject_transform: transform, no_ack: noAck } = config
    this.transform = transform?.dest ? new SubjectTransform(transform.src, transform.dest) : undefined
    this.sendsAcks = !noAck
    this.atomicBatches.configure(config)
    this.fastBatches.configure(config)
  }

  receive(message: MessageView, sender: Sender | undefined): void {
    const subject = this.subjects.read(message.bytes, message.subjectStart, message.subjectEnd)
    const arrival = new Arrival('client', this.transformed(subject), withoutStatus(message))
    const publisher = new Publisher(this.needs, message, sender, this.sendsAcks && message.hasReply)
    const { batchId, requestInfo } = arrival.asked
    const fastReply = fastReplyOf(message, requestInfo)
    if (fastReply && this.fastBatches.take(fastReply, arrival, publisher)) return
    if (batchId) return this.atomicBatches.take(batchId, arrival, publisher)

    const outcome = this.needs.intake.take(arrival)
    if (typeof outcome !== 'number') publisher.refuse(outcome)
    else if (arrival.total) publisher.acknowledge(outcome, `,"val":"${arrival.total}"`)
    else publisher.answer(outcome, arrival.rollup)
  }

  /** Takes a message of another stream. A mirror keeps sequence and time. */
  copy(subject: string, body: Body, original?: { seq: number; timeUs: number }): Outcome {
    const arrival = new Arrival(original ? 'mirror' : 'source', this.transformed(subject), body)
    if (original) [arrival.seq, arrival.timeUs] = [original.seq, original.timeUs]
    return this.takeUnanswered(arrival)
  }

  /** Takes a message of the stream's own, such as a delete marker, on the very subject given. */
  place(subject: string, body: Body): Outcome {
    return this.takeUnanswered(new Arrival('self', subject, body))
  }

  /** The subject under which a message would be stored. */
  transformed(subject: string): string {
    return this.transform?.match(subject) ?? subject
  }

  close(): void {
    this.atomicBatches.close()
    this.fastBatches.close()
  }

  private takeUnanswered(arrival: Arrival): Outcome {
    const outcome = this.needs.intake.take(arrival)
    this.needs.commits.request()
    return outcome
  }
}
