import type { LoadConnection } from '../../../client/load/connection.js'
import type { RecordedMessage } from '../../../files/message-lines.js'
import { asBuffer, type ByteWriter, NO_BYTES, wordsOf } from '../../../protocol/bytes.js'
import { encodeHeaders, type HeaderFields } from '../../../protocol/headers.js'
import { STAMP_HEADER, STAMP_SIZE, writeStamp } from '../stamp.js'
import type { MessageShape, SenderTask, SubjectNumbering } from '../tasks.js'

/** How much a client writes at once. It fits the output buffer's pooled slabs. */
export const BURST_BYTES = 120 * 1024
/** The same for a prepared block, which needs no slab. A publisher's cost is mostly in its system calls. */
const BLOCK_BYTES = 256 * 1024
const BLOCK_BYTES_MIN = 64 * 1024
export const REPLY_TOKEN_DIGITS = 9
/** Keeps room in a reply subject or a header for a number that `fillBlanks` writes. */
export const NUMBER_BLANK = '\0'.repeat(REPLY_TOKEN_DIGITS)

const TAG_DIGITS = 10
const SEQUENCE_DIGITS = 15
const NUMBER_DIGITS_MAX = 16
const ZERO = 0x30

/** Writes one client's messages. Both ways of writing return the size of the payloads. */
export interface Frames {
  /** How many frames make a burst. */
  readonly burstSize: number
  /** At most `burstSize` consecutive messages, due `stepNs` apart. Only while the connection is writable. */
  writeBurst(tag: number, firstSequence: number, count: number, firstDueNs: number, stepNs: number): number
  write(tag: number, sequence: number, dueNs: number, replyToken: number): number
  /** The request that a reply answers. */
  requestOf(replyToken: number, sequence: number): RecordedMessage
}

export function stampsHeader({ body, replay }: MessageShape): boolean {
  return body !== undefined || replay !== undefined
}

export function isStamped(shape: MessageShape): boolean {
  return stampsHeader(shape) || (typeof shape.payload === 'number' && shape.payload >= STAMP_SIZE)
}

export function subjectNumber({ shape, peers, index }: SenderTask, sequence: number): number {
  const { random, range } = shape.numbering as SubjectNumbering
  return random ? Math.floor(Math.random() * range) : (sequence * peers + index) % range
}

/** That number as it is sent. */
export function subjectSuffix(task: SenderTask, sequence: number): string {
  const { numbering } = task.shape
  return numbering ? String(subjectNumber(task, sequence)).padStart(numbering.digits, '0') : ''
}

/** Headers and payload together, which is what a server's limit applies to. */
export function messageSize(shape: MessageShape): number {
  return Buffer.byteLength(headerBlock(shape)) + payloadSize(shape)
}

export function payloadSize({ payload }: MessageShape): number {
  return typeof payload === 'number' ? payload : payload.length
}

function headerBlock(shape: MessageShape): string {
  const fields: HeaderFields = [...shape.headers]
  if (stampsHeader(shape)) fields.push([STAMP_HEADER, '00'.repeat(STAMP_SIZE)])
  if (shape.messageIds) fields.push(['Nats-Msg-Id', '0'.repeat(TAG_DIGITS + SEQUENCE_DIGITS)])
  return fields.length > 0 ? encodeHeaders(fields) : ''
}

/**
 * Writes one client's messages by copying a prepared frame and patching what differs.
 *
 *     head                    tail
 *     PUB subject. | number |  reply.token sizes CRLF headers id CRLF CRLF stamp padding CRLF
 */
export class FrameWriter implements Frames {
  readonly burstSize: number
  private readonly payload: Buffer
  private readonly head: Buffer
  private readonly tail: Buffer
  /** Of a large payload, all that follows the stamp. It is cut from `tail`, and never copied. */
  private readonly bulk: Buffer | undefined
  private readonly frameSize: number
  /** A burst of frames, for when only their stamps differ. It is stamped in place, and goes to the socket as it is. */
  private readonly block: { bytes: Buffer; words: DataView } | undefined
  private readonly stamped: boolean
  private readonly tokenEnd: number
  private readonly blankEnds: number[]
  private readonly payloadStart: number
  private slab = NO_BYTES
  private words = wordsOf(NO_BYTES)

  constructor(
    private readonly task: SenderTask,
    private readonly connection: Pick<LoadConnection, 'output' | 'sendUncopied'>,
    replyPrefix = '',
  ) {
    const { shape } = task
    const headers = headerBlock(shape)
    const payload = typeof shape.payload === 'number' ? Buffer.alloc(shape.payload) : asBuffer(shape.payload)
    const hasToken = replyPrefix !== '' && !replyPrefix.includes(NUMBER_BLANK)
    const reply = replyPrefix && ` ${replyPrefix}${hasToken ? '0'.repeat(REPLY_TOKEN_DIGITS) : ''}`
    const sizes = `${headers && ` ${Buffer.byteLength(headers)}`} ${messageSize(shape)}`
    const beforePayload = Buffer.from(`${reply}${sizes}\r\n${headers}`)
    this.head = Buffer.from(`${headers && 'H'}PUB ${shape.subject}`)
    const tail = Buffer.concat([beforePayload, payload, Buffer.from('\r\n')])
    this.payload = tail.subarray(beforePayload.length, -2)
    const isLarge = payload.length > BURST_BYTES / 2
    this.tail = isLarge ? tail.subarray(0, beforePayload.length + STAMP_SIZE) : tail
    this.bulk = isLarge ? tail.subarray(this.tail.length) : undefined
    this.tokenEnd = hasToken ? Buffer.byteLength(reply) : 0
    const blanks = beforePayload.toString('latin1').matchAll(new RegExp(NUMBER_BLANK, 'g'))
    this.blankEnds = [...blanks].map(({ index }) => index + REPLY_TOKEN_DIGITS)
    this.payloadStart = beforePayload.length
    this.stamped = isStamped(shape)
    this.frameSize = this.head.length + this.tail.length + (shape.numbering ? NUMBER_DIGITS_MAX : 0)
    const isUniform = !shape.numbering && !shape.messageIds && !reply && !isLarge && this.blankEnds.length === 0
    // Publishers share the size of one block, down to what a server reads at once.
    const burstBytes = isUniform ? Math.max(BLOCK_BYTES / task.peers, BLOCK_BYTES_MIN) : BURST_BYTES
    this.burstSize = isLarge ? 1 : Math.max(1, Math.floor(burstBytes / this.frameSize))
    if (isUniform) {
      const bytes = Buffer.alloc(this.frameSize * this.burstSize, Buffer.concat([this.head, this.tail]))
      this.block = { bytes, words: wordsOf(bytes) }
    }
  }

  writeBurst(tag: number, firstSequence: number, count: number, firstDueNs: number, stepNs: number): number {
    if (!this.block) {
      for (let index = 0; index < count; index++) this.write(tag, firstSequence + index, firstDueNs + index * stepNs, 0)
      return count * this.payload.length
    }
    const { frameSize, block } = this
    let at = this.head.length + this.payloadStart
    for (let index = 0; this.stamped && index < count; index++, at += frameSize) {
      writeStamp(block.words, at, tag, firstSequence + index, firstDueNs + index * stepNs)
    }
    this.connection.sendUncopied(block.bytes.subarray(0, count * frameSize))
    return count * this.payload.length
  }

  /** For the frames that follow: one number for the last blank, and another for all before it. */
  fillBlanks(earlier: number, last: number): void {
    const { blankEnds, tail } = this
    for (let at = 0; at < blankEnds.length; at++) {
      writeDigits(tail, blankEnds[at], REPLY_TOKEN_DIGITS, at === blankEnds.length - 1 ? last : earlier)
    }
  }

  write(tag: number, sequence: number, dueNs: number, replyToken: number): number {
    const { shape } = this.task
    const out = this.reserve(this.frameSize)
    const { bytes } = out
    bytes.set(this.head, out.length)
    out.length += this.head.length
    if (shape.numbering) {
      const number = subjectNumber(this.task, sequence)
      let width = shape.numbering.digits
      while (number >= 10 ** width) width++
      writeDigits(bytes, (out.length += width), width, number)
    }
    const at = out.length
    bytes.set(this.tail, at)
    out.length += this.tail.length
    if (this.tokenEnd > 0) writeDigits(bytes, at + this.tokenEnd, REPLY_TOKEN_DIGITS, replyToken)
    if (shape.messageIds) {
      const idEnd = at + this.payloadStart - '\r\n\r\n'.length
      writeDigits(bytes, idEnd, SEQUENCE_DIGITS, sequence)
      writeDigits(bytes, idEnd - SEQUENCE_DIGITS, TAG_DIGITS, tag >>> 0)
    }
    if (this.stamped) writeStamp(this.words, at + this.payloadStart, tag, sequence, dueNs)
    if (this.bulk) this.connection.sendUncopied(this.bulk)
    return this.payload.length
  }

  /** A number that was drawn at random is not kept. */
  requestOf(_: number, sequence: number): RecordedMessage {
    const { subject, numbering, headers } = this.task.shape
    const number = numbering?.random ? '*' : subjectSuffix(this.task, sequence)
    return { subject: subject + number, headers, data: this.payload }
  }

  private reserve(size: number): ByteWriter {
    const out = this.connection.output.reserve(size)
    if (out.bytes !== this.slab) this.words = wordsOf((this.slab = out.bytes))
    return out
  }
}

function writeDigits(bytes: Buffer, end: number, width: number, value: number): void {
  for (let at = end - 1, rest = value; at >= end - width; at--) {
    const tens = Math.floor(rest / 10)
    bytes[at] = ZERO + rest - tens * 10
    rest = tens
  }
}

export function readDigits(bytes: Buffer, start: number, end: number): number {
  let value = 0
  for (let at = start; at < end; at++) value = value * 10 + bytes[at] - ZERO
  return value
}

/** The code on the first line of a header block, such as 503; 0 for an ordinary message. */
export function statusCode(bytes: Buffer, start: number, payloadStart: number): number {
  const codeAt = start + 'NATS/1.0 '.length
  return payloadStart > codeAt + 3 && bytes[codeAt - 1] === 0x20 ? readDigits(bytes, codeAt, codeAt + 3) : 0
}
