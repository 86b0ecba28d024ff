import type { ApiErrorBody } from '../../../protocol/api/errors.js'
import type { MessageView } from '../../../protocol/message.js'
import type { Bus, Sender } from '../../bus.js'
import { addressOf, type Answer } from '../answers.js'
import type { Commits } from '../commits.js'

export interface PublisherNeeds {
  readonly commits: Pick<Commits, 'request' | 'answer' | 'refusal' | 'acknowledgement'>
  readonly bus: Pick<Bus, 'publish'>
  readonly onFault: (error: unknown) => void
}

/** The way back to whoever published the message in hand. It is good only while that message is. */
export class Publisher {
  constructor(
    private readonly needs: PublisherNeeds,
    private readonly message: MessageView,
    private readonly sender: Sender | undefined,
    private readonly isAnswered: boolean,
  ) {}

  /** Answers once the changes so far are on disk, and any `work` that they began is done. */
  answer(answer: Answer, work?: Promise<unknown>): void {
    if (!this.isAnswered) this.commit()
    else if (work) this.answerAfter(work, answer)
    else this.needs.commits.answer(this.message, answer, this.sender)
  }

  /** A publish ack with more fields, each after a comma. */
  acknowledge(seq: number, fields: string, work?: Promise<unknown>): void {
    this.answer(this.needs.commits.acknowledgement(seq, fields), work)
  }

  refuse(error: ApiErrorBody): void {
    this.answer(this.needs.commits.refusal(error))
  }

  /** Has the changes so far made durable, and says nothing. */
  commit(): void {
    this.needs.commits.request(this.sender)
  }

  /** An empty reply. It promises nothing, so it does not wait for the disk. */
  nod(): void {
    if (this.isAnswered) this.needs.bus.publish(this.message.reply())
  }

  private answerAfter(work: Promise<unknown>, answer: Answer): void {
    const { commits, onFault } = this.needs
    const to = addressOf(this.message.reply())
    work.then(() => commits.answer(to, answer, this.sender), onFault)
  }
}
