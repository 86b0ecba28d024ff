import { ByteWriter } from '../../protocol/bytes.js'
import { checksum } from './checksum.js'
import {
  COMMIT_BYTES,
  END_MARK,
  FORMAT_VERSION,
  HEAD_BYTES,
  HEADER_SIZE_BYTES,
  Kind,
  MARK,
  MESSAGE_HEAD_BYTES,
  OPENING_BYTES,
  Records,
} from './records.js'

const CAPACITY_MIN = 1024

export function messageRecordBytes(subject: string, headerSize: number, size: number): number {
  return MESSAGE_HEAD_BYTES + (headerSize > 0 ? HEADER_SIZE_BYTES : 0) + utf8Length(subject) + size
}

/** Encodes records into a buffer that grows. records.ts draws them. */
export class RecordWriter {
  /** Reads what has been written. It is replaced when the buffer is. */
  records: Records
  private out: ByteWriter

  constructor(
    private readonly salt: number,
    bytes: Buffer = Buffer.allocUnsafeSlow(CAPACITY_MIN),
  ) {
    this.out = new ByteWriter(bytes)
    this.records = new Records(this.out.bytes)
  }

  get length(): number {
    return this.out.length
  }

  get bytes(): Buffer {
    return this.out.bytes
  }

  /** Written twice, since nothing else in a file can be read without it. */
  opening(): void {
    for (let copy = 0; copy < 2; copy++) {
      const at = this.begin(Kind.opening, OPENING_BYTES)
      this.out.word(FORMAT_VERSION)
      this.out.word(this.salt)
      this.seal(at, 0)
    }
  }

  /** Returns the record's length. */
  message(
    subject: string,
    bytes: Uint8Array,
    start: number,
    headerSize: number,
    end: number,
    timeUs: number,
    seq: number,
  ): number {
    const headBytes = MESSAGE_HEAD_BYTES + (headerSize > 0 ? HEADER_SIZE_BYTES : 0)
    this.reserve(headBytes + subject.length * 3 + end - start)
    const { out } = this
    const { view } = this.records
    const at = out.length
    out.length += headBytes
    out.text(subject)
    view.setUint16(at + 28, out.length - at - headBytes, true)
    out.copy(bytes, start, end)
    view.setUint32(at + 4, out.length - at, true)
    view.setUint32(at + 8, MARK | ((headerSize > 0 ? Kind.messageWithHeaders : Kind.message) << 16), true)
    view.setFloat64(at + 12, seq, true)
    view.setFloat64(at + 20, timeUs, true)
    if (headerSize > 0) view.setUint32(at + MESSAGE_HEAD_BYTES, headerSize, true)
    this.seal(at, this.salt)
    return out.length - at
  }

  commit(lastSeq: number, lastTimeUs: number, syncedThrough: number): void {
    const at = this.begin(Kind.commit, COMMIT_BYTES)
    this.double(lastSeq)
    this.double(lastTimeUs)
    this.out.word(syncedThrough)
    this.out.word(END_MARK)
    this.seal(at, this.salt)
  }

  /** A record whose body is one number, then any bytes. */
  tagged(kind: number, tag: number, bytes: Uint8Array): void {
    const at = this.begin(kind, HEAD_BYTES + 8 + bytes.length)
    this.double(tag)
    this.out.copy(bytes, 0, bytes.length)
    this.seal(at, this.salt)
  }

  plain(kind: number, bytes: Uint8Array): void {
    const at = this.begin(kind, HEAD_BYTES + bytes.length)
    this.out.copy(bytes, 0, bytes.length)
    this.seal(at, this.salt)
  }

  /** Copies finished records as they are. */
  verbatim(bytes: Uint8Array, start: number, end: number): void {
    this.reserve(end - start)
    this.out.copy(bytes, start, end)
  }

  /** Forgets the first `count` bytes, and moves the rest to the front. */
  drop(count: number): void {
    this.bytes.copyWithin(0, count, this.length)
    this.out.length -= count
  }

  /** Gives spare memory back. */
  shrink(): void {
    if (this.bytes.length > CAPACITY_MIN) this.resize(Math.max(this.length, CAPACITY_MIN))
  }

  private begin(kind: number, length: number): number {
    this.reserve(length)
    const at = this.out.length
    this.out.word(0)
    this.out.word(length)
    this.out.word(MARK | (kind << 16))
    return at
  }

  private double(value: number): void {
    this.records.view.setFloat64(this.out.length, value, true)
    this.out.length += 8
  }

  private seal(at: number, seed: number): void {
    const { view } = this.records
    view.setInt32(at, checksum(view, at + 4, this.out.length, seed), true)
  }

  private reserve(bytes: number): void {
    if (bytes > this.out.room) this.resize(Math.max(this.length + bytes, this.bytes.length * 2))
  }

  private resize(capacity: number): void {
    const out = new ByteWriter(Buffer.allocUnsafeSlow(capacity))
    out.length = this.bytes.copy(out.bytes, 0, 0, this.length)
    this.out = out
    this.records = new Records(out.bytes)
  }
}

/** `Buffer.byteLength`, without the call into C++ for ASCII text. */
export function utf8Length(text: string): number {
  for (let at = 0; at < text.length; at++) if (text.charCodeAt(at) > 0x7f) return Buffer.byteLength(text)
  return text.length
}
