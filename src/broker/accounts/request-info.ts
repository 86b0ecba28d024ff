import type { ClientInfo } from '../../jetstream/bus.js'
import { ByteWriter } from '../../protocol/bytes.js'
import type { MessageView } from '../../protocol/message.js'

const LF = 0x0a
const CR = 0x0d
const COLON = 0x3a
const NAME = 'Nats-Request-Info'
const LOWER_CASE_NAME = NAME.toLowerCase()
const VERSION = 'NATS/1.0'

const scratch = new ByteWriter(Buffer.allocUnsafeSlow(16 * 1024))

/** The end of a header block, with the broker's word on who asks. A fast batch's `reply` says what each message is. */
export function requestInfoField(requestor: ClientInfo, reply?: string): Buffer {
  return Buffer.from(`${NAME}: ${JSON.stringify({ ...requestor, reply })}\r\n\r\n`)
}

/** A message's header block with `field` in place of any that the client wrote. It is good until the next call. */
export function withRequestInfo({ bytes, start, payloadStart: end }: MessageView, field: Buffer): ByteWriter {
  const room = VERSION.length + end - start + field.length + 4
  const out = room <= scratch.bytes.length ? scratch : new ByteWriter(Buffer.allocUnsafeSlow(room))
  out.length = 0
  let lineEnd = endOfLine(bytes, start, end)
  if (isStatusLine(bytes, start, lineEnd)) out.copy(bytes, start, lineEnd)
  else out.text(VERSION)
  out.lineEnd()
  for (let at = lineEnd + 2; at < end; at = lineEnd + 2) {
    lineEnd = endOfLine(bytes, at, end)
    if (lineEnd === at || holdsRequestInfo(bytes, at, lineEnd)) continue
    out.copy(bytes, at, lineEnd)
    out.lineEnd()
  }
  out.append(field)
  return out
}

function endOfLine(bytes: Buffer, start: number, end: number): number {
  for (let at = start; at + 1 < end; at++) if (bytes[at] === CR && bytes[at + 1] === LF) return at
  return end
}

function isStatusLine(bytes: Buffer, start: number, end: number): boolean {
  if (end - start < VERSION.length) return false
  for (let index = 0; index < VERSION.length; index++)
    if (bytes[start + index] !== VERSION.charCodeAt(index)) return false
  for (let at = start; at < end; at++) if (bytes[at] === LF) return false
  return true
}

/** As the most lenient reader would see it: in any case, padded, and after a bare line feed too. */
function holdsRequestInfo(bytes: Buffer, start: number, end: number): boolean {
  for (let at = start; at < end; at++) {
    at = afterBlanks(bytes, at, end)
    let matched = 0
    while (at < end && matched < NAME.length && lowerCase(bytes[at]) === LOWER_CASE_NAME.charCodeAt(matched)) {
      at++
      matched++
    }
    const colon = matched === NAME.length ? afterBlanks(bytes, at, end) : end
    if (colon < end && bytes[colon] === COLON) return true
    while (at < end && bytes[at] !== LF) at++
  }
  return false
}

function afterBlanks(bytes: Buffer, start: number, end: number): number {
  let at = start
  while (at < end && (bytes[at] === 0x20 || bytes[at] === 0xa0 || (bytes[at] >= 0x09 && bytes[at] <= CR))) at++
  return at
}

function lowerCase(byte: number): number {
  return byte >= 0x41 && byte <= 0x5a ? byte + 0x20 : byte
}
