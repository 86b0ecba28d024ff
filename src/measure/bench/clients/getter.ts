import type { MessageView } from '../../../protocol/message.js'
import { Batcher } from './batcher.js'
import { REPLY_TOKEN_DIGITS } from './frames.js'

const END_OF_BATCH = 204
const NOT_FOUND = 404
const SEQUENCE_FIELD = Buffer.from('\r\nNats-Sequence: ')

/** Reads a stream by direct gets, in order. At its end it starts again, so a short stream serves a long run. */
export class Getter extends Batcher {
  private nextSeq = 1
  private askedAtCount = 0

  protected room(): number {
    return this.task.inFlightMax - this.written
  }

  protected write(_sequence: number, _dueAtMs: number, isLast: boolean): void {
    if (isLast || this.room() === 0) this.endBatch()
  }

  protected endBatch(): void {
    this.isClosed = true
    this.ask()
  }

  protected onReply(message: MessageView, status: number): void {
    if (status === 0) {
      const headers = message.headerBlock()
      const at = headers.lastIndexOf(SEQUENCE_FIELD) + SEQUENCE_FIELD.length
      this.nextSeq = Number(headers.toString('latin1', at, headers.indexOf('\r', at))) + 1
      if (this.isChecking) this.check(message, { seq: this.nextSeq - 1 })
      this.confirm(this.confirmed + 1, message.end - message.payloadStart)
      if (this.task.inFlightMax === 1) this.nextBatch()
    } else if (status === END_OF_BATCH && this.confirmed === this.written) {
      this.nextBatch()
    } else if (status === END_OF_BATCH && this.confirmed > this.askedAtCount) {
      this.ask()
    } else if ((status === END_OF_BATCH || status === NOT_FOUND) && this.nextSeq > 1) {
      this.nextSeq = 1
      this.ask()
    } else {
      this.refuse(this.statusText(message))
    }
  }

  /** For all that the batch still lacks. */
  private ask(): void {
    const { shape, inFlightMax, filter = '>' } = this.task
    const batch = inFlightMax > 1 ? this.written - this.confirmed : undefined
    const reply = `${this.inbox}.${String(this.batchNumber).padStart(REPLY_TOKEN_DIGITS, '0')}`
    this.askedAtCount = this.confirmed
    this.connection.publish(shape.subject, JSON.stringify({ seq: this.nextSeq, next_by_subj: filter, batch }), reply)
    this.connection.send()
  }
}
