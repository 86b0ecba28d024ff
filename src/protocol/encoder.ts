import { asWord, type ByteWriter } from './bytes.js'
import type { MessageView } from './message.js'

const SPACE = 0x20
const H = 0x48
const PUB = asWord('PUB ')
const MSG = asWord('MSG ')
/** The operation, two sizes, the spaces between arguments and two line ends. */
const FRAME_OVERHEAD_MAX = 36

/** The room that a whole PUB or HPUB may need. */
export function pubSizeMax(subject: string, reply: string, size: number): number {
  return (subject.length + reply.length) * 3 + size + FRAME_OVERHEAD_MAX
}

/**
 * Writes the control line of a PUB, or of an HPUB if there are headers; the body and a line end are the caller's to
 * add. If `view` is given, it is pointed at the frame.
 */
export function writePubLine(
  out: ByteWriter,
  subject: string,
  reply: string,
  headerSize: number,
  size: number,
  view?: MessageView,
): void {
  if (headerSize > 0) out.byte(H)
  out.word(PUB)
  const subjectStart = out.length
  out.text(subject)
  endPubLine(out, subjectStart, reply, headerSize, size, view)
}

/** Like `writePubLine`, for a line that is written up to the end of its subject. */
export function endPubLine(
  out: ByteWriter,
  subjectStart: number,
  reply: string,
  headerSize: number,
  size: number,
  view?: MessageView,
): void {
  const subjectEnd = out.length
  if (reply !== '') {
    out.byte(SPACE)
    out.text(reply)
  }
  const replyEnd = out.length
  writeSizes(out, headerSize, size)
  if (view === undefined) return
  view.bytes = out.bytes
  view.subjectStart = subjectStart
  view.subjectEnd = subjectEnd
  view.replyStart = Math.min(subjectEnd + 1, replyEnd)
  view.replyEnd = replyEnd
  view.start = out.length
  view.payloadStart = out.length + headerSize
  view.end = out.length + size
  view.canonical = true
}

/** The room that `writeMsg` may need. */
export function msgSizeMax(message: MessageView, sid: string): number {
  const { subjectStart, subjectEnd, replyStart, replyEnd, start, end } = message
  return subjectEnd - subjectStart + sid.length * 3 + replyEnd - replyStart + end - start + FRAME_OVERHEAD_MAX
}

/** Writes a MSG or HMSG. A client that did not ask for headers gets the payload alone. */
export function writeMsg(out: ByteWriter, message: MessageView, sid: string, acceptsHeaders: boolean): void {
  if (message.payloadStart > message.start && acceptsHeaders) out.byte(H)
  out.word(MSG)
  out.copy(message.bytes, message.subjectStart, message.subjectEnd)
  out.byte(SPACE)
  out.text(sid)
  writeMsgTail(out, message, acceptsHeaders)
}

/** Writes what a PUB and a MSG both end in: the reply subject, the sizes and the body. */
export function writeMsgTail(out: ByteWriter, message: MessageView, withHeaders: boolean): void {
  const start = withHeaders ? message.start : message.payloadStart
  if (message.canonical && start === message.start) out.copy(message.bytes, message.subjectEnd, message.end + 2)
  else respellTail(out, message, start)
}

function respellTail(out: ByteWriter, message: MessageView, start: number): void {
  if (message.hasReply) {
    out.byte(SPACE)
    out.copy(message.bytes, message.replyStart, message.replyEnd)
  }
  writeSizes(out, message.payloadStart - start, message.end - start)
  out.copy(message.bytes, start, message.end)
  out.lineEnd()
}

function writeSizes(out: ByteWriter, headerSize: number, size: number): void {
  if (headerSize > 0) {
    out.byte(SPACE)
    out.decimal(headerSize)
  }
  out.byte(SPACE)
  out.decimal(size)
  out.lineEnd()
}
