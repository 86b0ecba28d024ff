import { NO_BYTES, wordsOf } from '../../protocol/bytes.js'

/** A kind from 0 to 255, and four numbers whose meaning depends on it. */
export type EntryHandler = (kind: number, a: number, b: number, c: number, d: number) => void

const ENTRY_BYTES_MAX = 2 + 4 * 8
const KEPT_BYTES_MAX = 64 * 1024

const ZERO = 0
const UINT32 = 1
const FLOAT64 = 2

/**
 * Packs small entries one after another. Two bits of `widths` for each number say whether it takes 0, 4 or 8 bytes.
 *
 *     | kind u8 | widths u8 | a | b | c | d |
 */
export class EntryPacker {
  length = 0
  private bytes = NO_BYTES
  private view = wordsOf(NO_BYTES)

  add(kind: number, a: number, b: number, c: number, d: number): void {
    const start = this.length
    if (start + ENTRY_BYTES_MAX > this.bytes.length) this.grow()
    this.length += 2
    this.bytes[start] = kind
    this.bytes[start + 1] = this.put(a) | (this.put(b) << 2) | (this.put(c) << 4) | (this.put(d) << 6)
  }

  /** Empties the packer. What it returns is good until the next `add`. */
  take(): Buffer {
    const packed = this.bytes.subarray(0, this.length)
    this.length = 0
    if (this.bytes.length > KEPT_BYTES_MAX) this.view = wordsOf((this.bytes = NO_BYTES))
    return packed
  }

  private put(value: number): number {
    if (value === 0) return ZERO
    if (value >>> 0 === value) {
      this.view.setUint32(this.length, value, true)
      this.length += 4
      return UINT32
    }
    this.view.setFloat64(this.length, value, true)
    this.length += 8
    return FLOAT64
  }

  private grow(): void {
    const bytes = Buffer.allocUnsafeSlow(Math.max(256, this.bytes.length * 2))
    bytes.set(this.bytes)
    this.bytes = bytes
    this.view = wordsOf(bytes)
  }
}

export function unpackEntries(packed: Uint8Array, handler: EntryHandler): void {
  const view = wordsOf(packed)
  let at = 0
  const read = (width: number): number => {
    if (width === ZERO) return 0
    at += width * 4
    return width === UINT32 ? view.getUint32(at - 4, true) : view.getFloat64(at - 8, true)
  }
  while (at < packed.length) {
    const kind = packed[at++]
    const widths = packed[at++]
    handler(kind, read(widths & 3), read((widths >> 2) & 3), read((widths >> 4) & 3), read(widths >> 6))
  }
}
