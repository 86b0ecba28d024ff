import type { MessageView } from './message.js'

export const ACK_PREFIX = '$JS.ACK.'
/** Ends the reply subject of each message of a fast batch. */
export const FAST_BATCH_SUFFIX = '.$FI'
const SHORT_FORM_TOKENS = 9
const DOT = 0x2e
const ZERO = 0x30

/**
 * A delivery's reply subject from the stream on, in either of its forms.
 *
 *     $JS.ACK.<stream>.<consumer>.<delivery count>.<stream seq>.<consumer seq>.<time>.<pending>
 *     $JS.ACK.<domain>.<account>.<stream>.<consumer>. ... the same ... [.<more>]
 */
export function ackTokens(subject: string): string[] {
  const tokens = subject.split('.')
  return tokens.slice(tokens.length > SHORT_FORM_TOKENS ? 4 : 2)
}

/** Whether an answer to a delivery says that it is done, unlike a nak, a term or word of progress. */
export function isPositiveAck(body: string): boolean {
  return /^(\+ACK|\+NXT|\+OK|$)/.test(body)
}

/**
 * Reads the numbers in a delivery's reply subject without allocating. One consumer's deliveries all begin alike, so
 * the names are skipped by their length.
 */
export class AckSubjectReader {
  deliveryCount = 0
  streamSeq = 0
  consumerSeq = 0
  /** Good to a microsecond. */
  timeNs = 0
  pending = 0
  private namesSize = 0
  private at = 0

  read(message: MessageView): void {
    if (this.namesSize === 0) {
      const tokens = message.reply().split('.')
      this.namesSize = Buffer.byteLength(tokens.slice(0, tokens.length > SHORT_FORM_TOKENS ? 6 : 4).join('.')) + 1
    }
    this.at = message.replyStart + this.namesSize
    this.deliveryCount = this.nextNumber(message)
    this.streamSeq = this.nextNumber(message)
    this.consumerSeq = this.nextNumber(message)
    this.timeNs = this.nextNumber(message)
    this.pending = this.nextNumber(message)
  }

  private nextNumber({ bytes, replyEnd }: MessageView): number {
    let value = 0
    let { at } = this
    for (; at < replyEnd && bytes[at] !== DOT; at++) value = value * 10 + bytes[at] - ZERO
    this.at = at + 1
    return value
  }
}
