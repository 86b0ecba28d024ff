import { withHeaderLines, withoutHeaderLines } from '../header-lines.js'

const VERSION = 'NATS/1.0'
const CR = 0x0d
const LINE_END_BYTES = 2

/** Headers and payload, side by side in somebody's buffer. */
export interface Body {
  readonly bytes: Buffer
  readonly start: number
  readonly headerSize: number
  readonly end: number
}

/** The same body with some header lines taken out and others added. */
export function rewrite(body: Body, unwanted: RegExp, lines: string): Body {
  return withHeaders(body, withHeaderLines(withoutHeaderLines(headersOf(body), unwanted), lines))
}

/** The same body, which has headers, with more of them. */
export function withMoreHeaders({ bytes, start, headerSize, end }: Body, lines: string): Body {
  const addedSize = Buffer.byteLength(lines)
  const blankLineAt = start + headerSize - LINE_END_BYTES
  const joined = Buffer.allocUnsafe(end - start + addedSize)
  const copied = bytes.copy(joined, 0, start, blankLineAt)
  bytes.copy(joined, copied + joined.write(lines, copied), blankLineAt, end)
  return { bytes: joined, start: 0, headerSize: headerSize + addedSize, end: joined.length }
}

/** A client would take a stored `404` or `409` for the answer to its own pull, and never acknowledge the message. */
export function withoutStatus(body: Body): Body {
  if (body.headerSize <= VERSION.length || body.bytes[body.start + VERSION.length] === CR) return body
  const text = headersOf(body).toString('latin1')
  return withHeaders(body, Buffer.from(text.replace(/^NATS\/1\.0[^\r]*(?=\r)/, VERSION), 'latin1'))
}

/** A body of these header lines, each of which ends in CRLF, and no payload. */
export function headersAlone(lines: string): Body {
  const bytes = withHeaderLines(Buffer.alloc(0), lines)
  return { bytes, start: 0, headerSize: bytes.length, end: bytes.length }
}

export function headersOf({ bytes, start, headerSize }: Body): Buffer {
  return bytes.subarray(start, start + headerSize)
}

function withHeaders({ bytes, start, headerSize, end }: Body, block: Buffer): Body {
  const headers = block.toString('latin1') === `${VERSION}\r\n\r\n` ? Buffer.alloc(0) : block
  const joined = Buffer.concat([headers, bytes.subarray(start + headerSize, end)])
  return { bytes: joined, start: 0, headerSize: headers.length, end: joined.length }
}
