// The pieces that a subject transform is made of. They read and write bytes, and make no garbage.
import type { ByteWriter } from './bytes.js'

const DOT = 0x2e
const FNV_OFFSET = 0x811c9dc5 | 0
const FNV_PRIME = 0x01000193

/**
 * Writes one token of the destination, or several joined by dots. Token `n` of the subject lies in `bytes` from
 * `starts[n]` up to the byte before `starts[n + 1]`.
 */
export type Part = (out: ByteWriter, bytes: Uint8Array, starts: Int32Array) => void

/** What becomes of the character at `index` in a token of `length`. `size` lies strictly inside the token. */
type Cut = (index: number, length: number, size: number) => 'keep' | 'drop' | 'begin token'

const sliceFromLeft: Cut = (index, _, size) => (index > 0 && index % size === 0 ? 'begin token' : 'keep')

export const CUTS = new Map<string, Cut>([
  ['splitfromleft', (index, _, size) => (index === size ? 'begin token' : 'keep')],
  ['splitfromright', (index, length, size) => (index === length - size ? 'begin token' : 'keep')],
  ['slicefromleft', sliceFromLeft],
  ['slicefromright', (index, length, size) => (index > 0 && (length - index) % size === 0 ? 'begin token' : 'keep')],
  ['left', (index, _, size) => (index < size ? 'keep' : 'drop')],
  ['right', (index, length, size) => (index >= length - size ? 'keep' : 'drop')],
])

export function literalPart(text: string): Part {
  const literal = Buffer.from(text)
  return (out) => out.copyFew(literal, 0, literal.length)
}

export function tokenPart(position: number): Part {
  return (out, bytes, starts) => out.copy(bytes, starts[position], starts[position + 1] - 1)
}

export function randomPart(buckets: number): Part {
  return (out) => out.decimal(Math.floor(Math.random() * buckets))
}

/** Hashes as nats-server does, with FNV-1a, so that a subject lands in the same partition on both. */
export function partitionPart(buckets: number, spans: { first: number; last: number }[]): Part {
  return (out, bytes, starts) => {
    let hash = FNV_OFFSET
    for (let index = 0; index < spans.length; index++) {
      const end = starts[spans[index].last + 1] - 1
      for (let at = starts[spans[index].first]; at < end; at++) hash = Math.imul(hash ^ bytes[at], FNV_PRIME)
    }
    out.decimal(buckets > 0 ? (hash >>> 0) % buckets : 0)
  }
}

/** Sizes count as a string's length does, and no character is cut in two. */
export function cutPart(position: number, cut: Cut, size: number): Part {
  return (out, bytes, starts) => {
    const start = starts[position]
    const end = starts[position + 1] - 1
    let length = 0
    for (let at = start; at < end; at++) length += lengthBegunBy(bytes[at])
    if (size <= 0 || size >= length) return out.copy(bytes, start, end)
    let fate: ReturnType<Cut> = 'keep'
    for (let at = start, index = 0; at < end; at++) {
      const step = lengthBegunBy(bytes[at])
      if (step > 0 && (fate = cut(index, length, size)) === 'begin token') out.byte(DOT)
      if (fate !== 'drop') out.byte(bytes[at])
      index += step
    }
  }
}

/** Makes a token of each piece between separators that is not empty. */
export function splitPart(position: number, text: string): Part {
  if (text === '') return cutPart(position, sliceFromLeft, 1)
  const separator = Buffer.from(text)
  return (out, bytes, starts) => {
    const end = starts[position + 1] - 1
    const outStart = out.length
    let isSeparated = false
    for (let at = starts[position]; at < end;) {
      let matched = 0
      while (matched < separator.length && at + matched < end && bytes[at + matched] === separator[matched]) matched++
      if (matched === separator.length) {
        at += matched
        isSeparated = out.length > outStart
        continue
      }
      if (isSeparated) out.byte(DOT)
      isSeparated = false
      out.byte(bytes[at++])
    }
  }
}

/** How much the UTF-8 character that begins with this byte adds to a string's length; 0 if none begins here. */
function lengthBegunBy(byte: number): number {
  if ((byte & 0xc0) === 0x80) return 0
  return byte >= 0xf0 ? 2 : 1
}
