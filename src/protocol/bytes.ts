/** Up to here a loop over words beats a native copy, which costs a view and a call before it moves a byte. */
const LOOP_COPY_MAX = 192
const LOOP_TEXT_MAX = 48

export const NO_BYTES: Buffer = Buffer.alloc(0)

let lastSource: Uint8Array = NO_BYTES
let lastSourceWords = wordsOf(lastSource)

export function wordsOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length)
}

/** Appends to a buffer. The caller makes room first: nothing here checks for it. */
export class ByteWriter {
  length = 0
  private readonly words: DataView

  constructor(readonly bytes: Buffer) {
    this.words = wordsOf(bytes)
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
    const at = this.length
    this.length = at + size
    if (size < 8) {
      for (let index = 0; index < size; index++) this.bytes[at + index] = source[start + index]
    } else if (size <= LOOP_COPY_MAX) {
      if (source !== lastSource) lastSourceWords = wordsOf((lastSource = source))
      copyWords(lastSourceWords, start, this.words, at, size)
    } else {
      this.bytes.set(new Uint8Array(source.buffer, source.byteOffset + start, size), at)
    }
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
    let digits = 1
    for (let rest = value; rest >= 10; rest = (rest / 10) | 0) digits++
    this.length += digits
    for (let at = this.length - 1, rest = value; digits > 0; digits--, at--, rest = (rest / 10) | 0) {
      this.bytes[at] = 0x30 + (rest % 10)
    }
  }
}

/** Copies eight bytes a step. The last step overlaps the one before it, so no tail is left to copy singly. */
function copyWords(from: DataView, start: number, to: DataView, at: number, size: number): void {
  const last = size - 8
  for (let offset = 0; offset < last; offset += 8) {
    to.setInt32(at + offset, from.getInt32(start + offset, true), true)
    to.setInt32(at + offset + 4, from.getInt32(start + offset + 4, true), true)
  }
  to.setInt32(at + last, from.getInt32(start + last, true), true)
  to.setInt32(at + last + 4, from.getInt32(start + last + 4, true), true)
}

/** Four ASCII characters as the number that `ByteWriter.word` writes. */
export function asWord(text: string): number {
  return Buffer.from(text, 'latin1').readInt32LE()
}
