import { ByteWriter, NO_BYTES } from '../../protocol/bytes.js'
import { endPubLine, msgSizeMax, pubSizeMax, writeMsgTail, writePubLine } from '../../protocol/encoder.js'
import { MessageView } from '../../protocol/message.js'
import type { SubjectRewriter } from '../../protocol/subject-transform.js'

const SCRATCH_SIZE = 72 * 1024

const spares: Frame[] = []

/**
 * A message that the broker frames as a client would have, so that subscribers need only one way to receive.
 * Deliveries nest, so each takes a frame of its own, and releases it once done. One that a throw loses is only garbage.
 */
export class Frame {
  readonly message = new MessageView()
  private readonly scratch = new ByteWriter(Buffer.allocUnsafeSlow(SCRATCH_SIZE))
  private out = this.scratch

  /** `size` bytes are still to be appended, the first `headerSize` of them a header block, before `end`. */
  static begin(subject: string, reply: string, headerSize: number, size: number): Frame {
    const frame = Frame.withRoom(pubSizeMax(subject, reply, size))
    writePubLine(frame.out, subject, reply, headerSize, size, frame.message)
    return frame
  }

  /** A whole message, under the subject that `rewriter` makes of its own. */
  static renamed(original: MessageView, rewriter: SubjectRewriter): Frame {
    const { bytes, subjectStart, subjectEnd } = original
    const frame = Frame.withRoom(rewriter.sizeMax(subjectEnd - subjectStart) + msgSizeMax(original, ''))
    const { out, message } = frame
    rewriter.write(out, bytes, subjectStart, subjectEnd)
    message.bytes = out.bytes
    message.subjectStart = 0
    message.subjectEnd = out.length
    message.replyStart = out.length + 1
    message.replyEnd = out.length + 1 + original.replyEnd - original.replyStart
    writeMsgTail(out, original, true)
    message.end = out.length - 2
    message.start = message.end - original.size
    message.payloadStart = message.start + original.headerSize
    message.canonical = true
    return frame
  }

  /** A message's subject and payload, with another reply subject and the header block that `headers` holds. */
  static readdressed(original: MessageView, reply: string, headers: ByteWriter): Frame {
    const { bytes, subjectStart, subjectEnd, payloadStart, end } = original
    const size = headers.length + end - payloadStart
    const frame = Frame.withRoom(subjectEnd - subjectStart + pubSizeMax('', reply, size))
    const { out } = frame
    out.copy(bytes, subjectStart, subjectEnd)
    endPubLine(out, 0, reply, headers.length, size, frame.message)
    out.copy(headers.bytes, 0, headers.length)
    out.copy(bytes, payloadStart, end)
    out.lineEnd()
    return frame
  }

  private static withRoom(room: number): Frame {
    const frame = spares.pop() ?? new Frame()
    if (room > SCRATCH_SIZE) frame.out = new ByteWriter(Buffer.allocUnsafeSlow(room))
    frame.out.length = 0
    frame.message.deliverTo = ''
    return frame
  }

  append(part: Uint8Array | string): void {
    if (typeof part === 'string') this.out.text(part)
    else this.out.append(part)
  }

  copy(bytes: Uint8Array, start: number, end: number): void {
    this.out.copy(bytes, start, end)
  }

  end(): MessageView {
    this.out.lineEnd()
    return this.message
  }

  release(): void {
    if (this.out !== this.scratch) {
      this.out = this.scratch
      this.message.bytes = NO_BYTES
    }
    spares.push(this)
  }
}
