const PRIME_1 = 0x9e3779b1 | 0
const PRIME_2 = 0x85ebca77 | 0
const PRIME_3 = 0xc2b2ae3d | 0
const PRIME_4 = 0x27d4eb2f
const PRIME_5 = 0x165667b1

function rotate(value: number, bits: number): number {
  return (value << bits) | (value >>> (32 - bits))
}

function mix(lane: number, word: number): number {
  return Math.imul(rotate((lane + Math.imul(word, PRIME_2)) | 0, 13), PRIME_1)
}

/** XXH32 as a signed integer. On a small record it is done before a call to the native CRC-32 would have begun. */
export function checksum(view: DataView, start: number, end: number, seed: number): number {
  let at = start
  let hash = (seed + PRIME_5) | 0
  if (end - start >= 16) {
    let first = (seed + PRIME_1 + PRIME_2) | 0
    let second = (seed + PRIME_2) | 0
    let third = seed | 0
    let fourth = (seed - PRIME_1) | 0
    for (; at + 16 <= end; at += 16) {
      first = mix(first, view.getInt32(at, true))
      second = mix(second, view.getInt32(at + 4, true))
      third = mix(third, view.getInt32(at + 8, true))
      fourth = mix(fourth, view.getInt32(at + 12, true))
    }
    hash = (rotate(first, 1) + rotate(second, 7) + rotate(third, 12) + rotate(fourth, 18)) | 0
  }
  hash = (hash + end - start) | 0
  for (; at + 4 <= end; at += 4) {
    hash = Math.imul(rotate((hash + Math.imul(view.getInt32(at, true), PRIME_3)) | 0, 17), PRIME_4)
  }
  for (; at < end; at++) hash = Math.imul(rotate((hash + Math.imul(view.getUint8(at), PRIME_5)) | 0, 11), PRIME_1)
  hash = Math.imul(hash ^ (hash >>> 15), PRIME_2)
  hash = Math.imul(hash ^ (hash >>> 13), PRIME_3)
  return hash ^ (hash >>> 16)
}
