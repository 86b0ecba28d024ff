// A compressed block is its size as a varint, then elements. The low two bits of an element's first byte give its kind.
//
//     literal   | size - 1 u6 | 00 |  bytes          from 60 on, the size is in the next 1 to 4 bytes
//     near      | distance, high u3 | size - 4 u3 | 01 |  distance, low u8
//     far       | size - 1 u6 | 10 or 11 |  distance u16 or u32
//
// S2 adds one thing to Snappy: a near copy at distance 0 repeats the last distance, and may be much longer.
import { DamagedBackup } from './damaged-backup.js'

export const BLOCK_BYTES_MAX = 4 * 1024 * 1024

const LITERAL = 0
const NEAR = 1
const FAR = 2
const SHORT_LITERAL_CODES = 60
const SHORT_REPEAT_CODES = 5
/** The least size of a repeat whose size takes 1, 2 or 3 more bytes. */
const LONG_REPEAT_BASES = [8, 260, 65_540]
/** Up to here a loop beats a native copy. */
const LOOP_COPY_MAX = 32

export function decompressBlock(block: Buffer): Buffer {
  let at = 0
  const next = (width: number): number => {
    if (at + width > block.length) throw damaged()
    let value = 0
    for (let index = 0; index < width; index++) value += block[at++] * 256 ** index
    return value
  }

  let total = 0
  for (let scale = 1, byte = 0x80; byte >= 0x80; scale *= 0x80) {
    byte = next(1)
    total += (byte & 0x7f) * scale
    if (total > BLOCK_BYTES_MAX || at > 5) throw new DamagedBackup('a compressed block is larger than 4 MiB')
  }
  const out = Buffer.allocUnsafe(total)
  let filled = 0
  let distance = 0
  while (at < block.length) {
    const kind = block[at] & 3
    const code = block[at++] >> 2
    let size = code + 1
    if (kind === LITERAL) {
      if (code >= SHORT_LITERAL_CODES) size = next(code - SHORT_LITERAL_CODES + 1) + 1
      if (at + size > block.length || filled + size > total) throw damaged()
      if (size > LOOP_COPY_MAX) block.copy(out, filled, at, at + size)
      else for (let index = 0; index < size; index++) out[filled + index] = block[at + index]
      at += size
    } else {
      if (kind === NEAR) {
        const named = (code >> 3) * 256 + next(1)
        const longBy = named === 0 ? (code & 7) - SHORT_REPEAT_CODES : -1
        size = longBy < 0 ? (code & 7) + 4 : LONG_REPEAT_BASES[longBy] + next(longBy + 1)
        distance = named || distance
      } else distance = next(kind === FAR ? 2 : 4)
      if (distance === 0 || distance > filled || filled + size > total) throw damaged()
      copyBack(out, filled, distance, size)
    }
    filled += size
  }
  if (filled < total) throw damaged()
  return out
}

/** A copy that overlaps its own output repeats a pattern, so each step can take twice as much as the last. */
function copyBack(out: Buffer, to: number, distance: number, size: number): void {
  const from = to - distance
  const end = to + size
  if (size <= LOOP_COPY_MAX) for (let at = to; at < end; at++) out[at] = out[at - distance]
  else for (let at = to; at < end; at += at - from) out.copyWithin(at, from, from + Math.min(at - from, end - at))
}

function damaged(): DamagedBackup {
  return new DamagedBackup('a compressed block is damaged')
}
