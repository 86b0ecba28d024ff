import { ByteWriter } from '../../protocol/bytes.js'
import { pubSizeMax, writePubLine } from '../../protocol/encoder.js'
import { MessageView } from '../../protocol/message.js'

/** A copy of a message under another subject, or with another reply subject. */
export function withSubject(message: MessageView, subject: string, reply: string = message.reply()): MessageView {
  const out = new ByteWriter(Buffer.allocUnsafe(pubSizeMax(subject, reply, message.size)))
  const copy = new MessageView()
  writePubLine(out, subject, reply, message.headerSize, message.size, copy)
  out.copy(message.bytes, message.start, message.end)
  out.lineEnd()
  return copy
}
