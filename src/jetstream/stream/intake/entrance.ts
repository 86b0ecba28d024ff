import type { StreamConfig } from '../../../protocol/api/stream.js'
import type { MessageView } from '../../../protocol/message.js'
import { SubjectTransform } from '../../../protocol/subject-transform.js'
import type { Sender } from '../../bus.js'
import { addressOf } from '../answers.js'
import { type Body, withoutStatus } from '../body.js'
import type { Commits } from '../commits.js'
import { Arrival, type Outcome } from './arrival.js'
import type { Intake } from './intake.js'

/** The doors of a stream: for what clients publish, what it copies from others, and what it writes itself. */
export class Entrance {
  private transform: SubjectTransform | undefined
  private sendsAcks = true
  private lastSubject = ''

  constructor(
    private readonly intake: Pick<Intake, 'take'>,
    private readonly commits: Pick<Commits, 'request' | 'answer' | 'refusal'>,
    private readonly onFault: (error: unknown) => void,
  ) {}

  configure({ subject_transform: transform, no_ack: noAck }: StreamConfig): void {
    this.transform = transform?.dest ? new SubjectTransform(transform.src, transform.dest) : undefined
    this.sendsAcks = !noAck
  }

  receive(message: MessageView, sender: Sender | undefined): void {
    const { commits } = this
    const arrival = new Arrival('client', this.transformed(this.subjectOf(message)), withoutStatus(message))
    const outcome = this.intake.take(arrival)
    if (!message.hasReply || !this.sendsAcks) return commits.request(sender)
    const answer = typeof outcome === 'number' ? outcome : commits.refusal(outcome)
    if (arrival.rollup) this.answerAfter(arrival.rollup, message.reply(), answer, sender)
    else commits.answer(message, answer, sender)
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

  private takeUnanswered(arrival: Arrival): Outcome {
    const outcome = this.intake.take(arrival)
    this.commits.request()
    return outcome
  }

  private answerAfter(
    work: Promise<unknown>,
    reply: string,
    answer: number | string,
    sender: Sender | undefined,
  ): void {
    work.then(() => this.commits.answer(addressOf(reply), answer, sender), this.onFault)
  }

  /** Publishers tend to repeat a subject, and the same string saves decoding and hashing it again. */
  private subjectOf(message: MessageView): string {
    const { lastSubject } = this
    const { bytes, subjectStart, subjectEnd } = message
    if (subjectEnd - subjectStart !== lastSubject.length) return (this.lastSubject = message.subject())
    let at = lastSubject.length - 1
    while (at >= 0 && bytes[subjectStart + at] === lastSubject.charCodeAt(at) && bytes[subjectStart + at] < 0x80) at--
    return at < 0 ? lastSubject : (this.lastSubject = message.subject())
  }
}
