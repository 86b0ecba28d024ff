import { wordsOf } from '../bytes.js'

const CASTAGNOLI = 0x82f63b78
const MASK = 0xa282ead8

let tables: Int32Array | undefined

/** Four tables of 256: what a byte adds when 0, 1, 2 or 3 more follow it in a word. */
function makeTables(): Int32Array {
  const made = new Int32Array(4 * 256)
  for (let byte = 0; byte < 256; byte++) {
    let entry = byte
    for (let bit = 0; bit < 8; bit++) entry = entry & 1 ? (entry >>> 1) ^ CASTAGNOLI : entry >>> 1
    made[byte] = entry
  }
  for (let at = 256; at < made.length; at++) made[at] = made[made[at - 256] & 0xff] ^ (made[at - 256] >>> 8)
  return made
}

/** CRC-32C, rotated and offset as Snappy's and S2's frames carry it. */
export function maskedCrc(data: Uint8Array): number {
  const table = (tables ??= makeTables())
  const words = wordsOf(data)
  let crc = -1
  let at = 0
  for (; at + 4 <= data.length; at += 4) {
    crc ^= words.getInt32(at, true)
    crc =
      table[768 + (crc & 0xff)] ^
      table[512 + ((crc >>> 8) & 0xff)] ^
      table[256 + ((crc >>> 16) & 0xff)] ^
      table[crc >>> 24]
  }
  for (; at < data.length; at++) crc = table[(crc ^ data[at]) & 0xff] ^ (crc >>> 8)
  crc = ~crc
  return (((crc >>> 15) | (crc << 17)) + MASK) >>> 0
}
