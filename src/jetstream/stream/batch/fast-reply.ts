import { FAST_BATCH_SUFFIX } from '../../../protocol/ack-subject.js'
import type { MessageView } from '../../../protocol/message.js'
import { addressOf, type ReplyAddress } from '../answers.js'
import { RepeatedText } from '../intake/repeated-text.js'

const [DOT, DOLLAR, F, I, ZERO] = Buffer.from(`${FAST_BATCH_SUFFIX}0`)
const FLOW_DEFAULT = 10

export const Operation = { start: 0, append: 1, commit: 2, end: 3, ping: 4 } as const

/** The reply subject that makes a message part of a fast batch, if it has one. */
export function fastReplyOf(message: MessageView, requestInfo: string | undefined): ReplyAddress | undefined {
  const { bytes, replyStart, replyEnd: end } = message
  const isFast =
    end - replyStart > FAST_BATCH_SUFFIX.length &&
    bytes[end - 3] === DOLLAR &&
    bytes[end - 2] === F &&
    bytes[end - 1] === I &&
    bytes[end - 4] === DOT
  if (isFast) return message
  // An import replaces the reply subject, and passes this kind on in its header.
  const original = requestInfo && /"reply":"([^"]*\.\$FI)"/.exec(requestInfo)?.[1]
  return original ? addressOf(original) : undefined
}

/** Reads `<inbox>.<batch id>.<flow>.<ok|fail>.<seq>.<operation>.$FI` where it lies. One is reused for every message. */
export class FastReply {
  id = ''
  /** The most messages that the publisher wants between two acks. */
  flow = 0
  allowsGaps = false
  seq = 0
  operation = 0
  private readonly ids = new RepeatedText()
  private readonly gapModes = new RepeatedText()
  private start = 0
  private end = 0

  /** Returns whether it is well formed. */
  read({ bytes, replyStart, replyEnd }: ReplyAddress): boolean {
    this.start = replyEnd - FAST_BATCH_SUFFIX.length + 1
    const operation = (this.operation = this.previousNumber(bytes, replyStart))
    const seq = (this.seq = this.previousNumber(bytes, replyStart))
    this.stepBack(bytes, replyStart)
    const gapMode = this.gapModes.read(bytes, this.start, this.end)
    this.allowsGaps = gapMode === 'ok'
    this.flow = this.previousNumber(bytes, replyStart) || FLOW_DEFAULT
    this.stepBack(bytes, replyStart)
    this.id = this.ids.read(bytes, this.start, this.end)

    if (this.start <= replyStart || !(this.allowsGaps || gapMode === 'fail')) return false
    if (!Number.isSafeInteger(seq) || seq < 1 || !(operation <= Operation.ping)) return false
    if (operation === Operation.start) return seq === 1
    return seq > 1 || operation === Operation.commit || operation === Operation.ping
  }

  /** Moves to the token before. There are empty ones without end before the first. */
  private stepBack(bytes: Buffer, lowest: number): void {
    let start = (this.end = Math.max(this.start - 1, lowest))
    while (start > lowest && bytes[start - 1] !== DOT) start--
    this.start = start
  }

  /** NaN unless the token before is all digits. */
  private previousNumber(bytes: Buffer, lowest: number): number {
    this.stepBack(bytes, lowest)
    let value = this.start < this.end ? 0 : NaN
    for (let at = this.start; at < this.end; at++) {
      const digit = bytes[at] - ZERO
      if (digit < 0 || digit > 9) return NaN
      value = value * 10 + digit
    }
    return value
  }
}
