/** Up to here a loop over words beats a native copy, which costs a view and a call before it moves a byte. */
const LOOP_COPY_MAX = 192
const LOOP_TEXT_MAX = 48

/** The two characters of each number below 100. */
const DIGIT_PAIRS = Uint16Array.from({ length: 100 }, (_, pair) => 0x3030 + Math.floor(pair / 10) + ((pair % 10) << 8))

export const NO_BYTES: Buffer = Buffer.alloc(0)

const RECENT_MAX = 4
const recentBytes: Uint8Array[] = new Array<Uint8Array>(RECENT_MAX).fill(NO_BYTES)
const recentWords: DataView[] = recentBytes.map(wordsOf)
let oldestRecent = 0
const latest = { bytes: recentBytes[0], words: recentWords[0] }

/** The same memory, not a copy. */
export function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length)
}

export function wordsOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length)
}

/** Like `wordsOf`, for the hot path: a message passes through the same few buffers, and a view is slow to make. */
export function recentWordsOf(bytes: Uint8Array): DataView {
  if (bytes !== latest.bytes) {
    latest.bytes = bytes
    latest.words = findWordsOf(bytes)
  }
  return latest.words
}

function findWordsOf(bytes: Uint8Array): DataView {
  for (let index = 0; index < RECENT_MAX; index++) if (recentBytes[index] === bytes) return recentWords[index]
  oldestRecent = (oldestRecent + 1) % RECENT_MAX
  recentBytes[oldestRecent] = bytes
  return (recentWords[oldestRecent] = wordsOf(bytes))
}

let lastSliced: Uint8Array = NO_BYTES
let lastSlicedMemory: ArrayBufferLike = NO_BYTES.buffer
let lastSlicedOffset = 0

/** Like `subarray`, for the hot path: asking for `buffer` calls into C++, and a read holds many messages. */
function sliceOf(bytes: Uint8Array, start: number, size: number): Uint8Array {
  if (bytes !== lastSliced) {
    lastSliced = bytes
    lastSlicedMemory = bytes.buffer
    lastSlicedOffset = bytes.byteOffset
  }
  return new Uint8Array(lastSlicedMemory, lastSlicedOffset + start, size)
}

/** Appends to a buffer. The caller makes room first: nothing here checks for it. */
export class ByteWriter {
  length = 0
  private readonly words: DataView

  constructor(readonly bytes: Buffer) {
    this.words = wordsOf(bytes)
  }

  /** A full writer, to `copyFrom`. */
  static holding(bytes: Buffer): ByteWriter {
    const writer = new ByteWriter(bytes)
    writer.length = bytes.length
    return writer
  }

  get room(): number {
    return this.bytes.length - this.length
  }

  byte(value: number): void {
    this.bytes[this.length++] = value
  }

  /** Four bytes at once, the lowest first. */
  word(value: number): void {
    this.words.setInt32(this.length, value, true)
    this.length += 4
  }

  lineEnd(): void {
    this.words.setUint16(this.length, 0x0a0d, true)
    this.length += 2
  }

  copy(source: Uint8Array, start: number, end: number): void {
    const size = end - start
    if (size < 8) return this.copyFew(source, start, end)
    const at = this.length
    this.length = at + size
    if (size <= LOOP_COPY_MAX) copyWords(recentWordsOf(source), start, this.words, at, size)
    else this.bytes.set(sliceOf(source, start, size), at)
  }

  /** Like `copy`, for a few bytes from a buffer that messages do not pass through, and so is not worth a view. */
  copyFew(source: Uint8Array, start: number, end: number): void {
    const { bytes } = this
    let at = this.length
    for (let from = start; from < end; from++) bytes[at++] = source[from]
    this.length = at
  }

  /** Like `copy`, for a short run from another writer, whose view is at hand. */
  copyFrom(source: ByteWriter, start = 0, end = source.length): void {
    const size = end - start
    if (size < 8) return this.copyFew(source.bytes, start, end)
    copyWords(source.words, start, this.words, this.length, size)
    this.length += size
  }

  /** Like `copy`, for all of a buffer that is seen only once. */
  append(source: Uint8Array): void {
    this.bytes.set(source, this.length)
    this.length += source.length
  }

  /** Writes UTF-8, which needs room for up to three bytes a character. */
  text(text: string): void {
    const { bytes, length } = this
    if (text.length <= LOOP_TEXT_MAX) {
      let index = 0
      for (let code; index < text.length && (code = text.charCodeAt(index)) < 0x80; index++)
        bytes[length + index] = code
      if (index === text.length) {
        this.length = length + index
        return
      }
    }
    this.length = length + bytes.write(text, length)
  }

  /** Writes a whole number below 2^31 in decimal, which needs room for ten bytes. */
  decimal(value: number): void {
    const { bytes } = this
    let rest = value | 0
    let at = (this.length += digitCount(rest))
    while (rest >= 100) {
      const high = (rest / 100) | 0
      this.words.setUint16((at -= 2), DIGIT_PAIRS[rest - high * 100], true)
      rest = high
    }
    if (rest >= 10) this.words.setUint16(at - 2, DIGIT_PAIRS[rest], true)
    else bytes[at - 1] = 0x30 + rest
  }
}

function digitCount(value: number): number {
  if (value < 1e4) return value < 100 ? (value < 10 ? 1 : 2) : value < 1e3 ? 3 : 4
  if (value < 1e8) return value < 1e6 ? (value < 1e5 ? 5 : 6) : value < 1e7 ? 7 : 8
  return value < 1e9 ? 9 : 10
}

/** The last step overlaps the one before it, so no tail is left to copy singly. */
function copyWords(from: DataView, start: number, to: DataView, at: number, size: number): void {
  const last = size - 8
  for (let offset = size < 32 ? 0 : copyDoubles(from, start, to, at, size); offset < last; offset += 8) {
    to.setInt32(at + offset, from.getInt32(start + offset, true), true)
    to.setInt32(at + offset + 4, from.getInt32(start + offset + 4, true), true)
  }
  to.setInt32(at + last, from.getInt32(start + last, true), true)
  to.setInt32(at + last + 4, from.getInt32(start + last + 4, true), true)
}

/** A double is the widest thing that moves in one step, and keeps every bit unless it is a NaN. Returns the size done. */
function copyDoubles(from: DataView, start: number, to: DataView, at: number, size: number): number {
  let offset = 0
  for (; offset + 32 <= size; offset += 32) {
    const source = start + offset
    const first = from.getFloat64(source, true)
    const second = from.getFloat64(source + 8, true)
    const third = from.getFloat64(source + 16, true)
    const fourth = from.getFloat64(source + 24, true)
    if (first !== first || second !== second || third !== third || fourth !== fourth) break
    const target = at + offset
    to.setFloat64(target, first, true)
    to.setFloat64(target + 8, second, true)
    to.setFloat64(target + 16, third, true)
    to.setFloat64(target + 24, fourth, true)
  }
  return offset
}

/** Four ASCII characters as the number that `ByteWriter.word` writes. */
export function asWord(text: string): number {
  return Buffer.from(text, 'latin1').readInt32LE()
}
