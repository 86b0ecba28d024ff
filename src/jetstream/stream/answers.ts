import { ByteWriter, NO_BYTES } from '../../protocol/bytes.js'
import type { Bus } from '../bus.js'
import { Draft } from '../draft.js'

const FIRST_BYTES = 256
const CLOSING_BRACE = 0x7d
const DUPLICATE_END = ',"duplicate": true}'
const SEQ_BYTES_MAX = 16

/**
 * A sequence to acknowledge, negative for a duplicate; the very text of a reply, which is empty for an ack's; or a text
 * that, like a sequence, says that something is stored.
 */
export type Answer = number | string | { readonly onceDurable: string }

/** Where a reply subject is, in somebody's buffer. */
export interface ReplyAddress {
  readonly bytes: Buffer
  readonly replyStart: number
  readonly replyEnd: number
}

const NO_SUBJECTS = new ByteWriter(NO_BYTES)

export function addressOf(subject: string): ReplyAddress {
  const bytes = Buffer.from(subject)
  return { bytes, replyStart: 0, replyEnd: bytes.length }
}

/** Replies that wait to be sent. Their subjects lie back to back in one buffer, and never become strings. */
export class Answers {
  private subjects = NO_SUBJECTS
  private readonly subjectEnds: number[] = []
  private readonly answers: Answer[] = []

  get count(): number {
    return this.answers.length
  }

  add({ bytes, replyStart, replyEnd }: ReplyAddress, answer: Answer): void {
    if (this.subjects.room < replyEnd - replyStart) this.grow(replyEnd - replyStart)
    this.subjects.copy(bytes, replyStart, replyEnd)
    this.subjectEnds.push(this.subjects.length)
    this.answers.push(answer)
  }

  /** `ackStart` is a publish ack up to its sequence. With a `failure`, that is sent in place of every such ack. */
  send(bus: Pick<Bus, 'publishView'>, ackStart: ByteWriter, failure: string | undefined): void {
    const { answers, subjectEnds } = this
    for (let index = 0, start = 0; index < answers.length; start = subjectEnds[index++]) {
      let answer = answers[index]
      // A confirmed ack has no way to carry an error: to stay silent is to leave it unconfirmed.
      if (failure && answer === '') continue
      if (failure && typeof answer !== 'string') answer = failure
      if (typeof answer === 'object') answer = answer.onceDurable
      const room =
        typeof answer === 'string' ? answer.length * 3 : ackStart.length + SEQ_BYTES_MAX + DUPLICATE_END.length
      const draft = Draft.take(subjectEnds[index] - start + room)
      draft.copyFrom(this.subjects, start, subjectEnds[index])
      draft.endSubject()
      if (typeof answer === 'string') draft.text(answer)
      else {
        draft.copyFrom(ackStart)
        draft.integer(Math.abs(answer))
        if (answer > 0) draft.byte(CLOSING_BRACE)
        else draft.text(DUPLICATE_END)
      }
      draft.publishOn(bus)
    }
  }

  private grow(moreBytes: number): void {
    const old = this.subjects
    this.subjects = new ByteWriter(Buffer.allocUnsafe(Math.max(FIRST_BYTES, 4 * old.length + moreBytes)))
    this.subjects.copy(old.bytes, 0, old.length)
  }
}
