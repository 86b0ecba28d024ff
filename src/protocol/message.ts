import { NO_BYTES } from './bytes.js'

/**
 * A message as offsets into someone else's buffer. Parsers reuse one view, so it is valid only during the call that
 * receives it: copy whatever must outlive that call.
 *
 *     bytes   ... subject ... reply ... | NATS/1.0 headers | payload |
 *                                       start              payloadStart      end
 */
export class MessageView {
  bytes: Buffer = NO_BYTES
  subjectStart = 0
  subjectEnd = 0
  /** Equal to `replyEnd` when there is no reply subject. */
  replyStart = 0
  replyEnd = 0
  start = 0
  /** Equal to `start` when there are no headers. */
  payloadStart = 0
  end = 0
  /** Whether the bytes from `subjectEnd` to the line end after the payload are exactly what a MSG or HMSG ends in. */
  canonical = false
  /** The subject that it is routed by, where that is not the one it shows: a JetStream delivery. Otherwise empty. */
  deliverTo = ''

  get hasReply(): boolean {
    return this.replyEnd > this.replyStart
  }

  /** Size of the header block. */
  get headerSize(): number {
    return this.payloadStart - this.start
  }

  /** Size of headers and payload together. */
  get size(): number {
    return this.end - this.start
  }

  /** Decodes the subject, anew on each call. */
  subject(): string {
    return this.bytes.toString('utf8', this.subjectStart, this.subjectEnd)
  }

  /** Decodes the reply subject, anew on each call; empty if there is none. */
  reply(): string {
    return this.hasReply ? this.bytes.toString('utf8', this.replyStart, this.replyEnd) : ''
  }

  /** The raw header block, not copied. */
  headerBlock(): Buffer {
    return this.bytes.subarray(this.start, this.payloadStart)
  }

  /** The payload, not copied. */
  payload(): Buffer {
    return this.bytes.subarray(this.payloadStart, this.end)
  }

  /** The payload as UTF-8 text. */
  text(): string {
    return this.bytes.toString('utf8', this.payloadStart, this.end)
  }
}
