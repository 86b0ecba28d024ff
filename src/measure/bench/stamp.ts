import { randomInt } from 'node:crypto'
import { performance } from 'node:perf_hooks'

/**
 * The start of every payload that has room for it, little-endian:
 *
 *     0           4          8          12             14             16
 *     | publisher | sequence | sent at  | sequence     | sent at      |
 *     |           | low bits | low bits | high 16 bits | high 16 bits |
 *
 * The top byte of `publisher` marks a stamp, so that other traffic is told apart. The time is nanoseconds of wall
 * time, and wraps every 78 hours.
 */
export const STAMP_SIZE = 16

/** Where the payload is the user's own, the same bytes travel in this header, in hexadecimal. */
export const STAMP_HEADER = 'Midge-Stamp'
const STAMP_FIELD = Buffer.from(`\r\n${STAMP_HEADER}: `)
export const STAMP_FIELD_SIZE = STAMP_FIELD.length + 2 * STAMP_SIZE

/** Separate processes on one host agree on the time about this well. */
export const CLOCK_AGREEMENT_NS = 1e6

/** Bytes that never occur in UTF-8. */
const MEASURED_MARK = 0xf9
const WARMUP_MARK = 0xfa
const ID_RANGE = 2 ** 24
const WORD = 2 ** 32
const TIME_RANGE = 2 ** 48
const CLOCK_READINGS = 20

let ownOriginNs: number | undefined

/** The first of a run of consecutive publisher ids, random so that separate runs do not collide. */
export function reservePublisherIds(count: number): number {
  return randomInt(ID_RANGE - count)
}

export function publisherTag(id: number, warmup: boolean): number {
  return ((warmup ? WARMUP_MARK : MEASURED_MARK) << 24) | id
}

export function isWarmupTag(tag: number): boolean {
  return tag >>> 24 === WARMUP_MARK
}

export function publisherOf(tag: number): number {
  return tag & (ID_RANGE - 1)
}

/** No run reaches the top byte of the sequence, so a zero there is a second sign. */
export function hasStamp(bytes: Uint8Array, start: number, end: number): boolean {
  const mark = bytes[start + 3]
  return end - start >= STAMP_SIZE && (mark === MEASURED_MARK || mark === WARMUP_MARK) && bytes[start + 13] === 0
}

/** Copies the stamp of a header block, and returns whether there is one. */
export function readHeaderStamp(block: Buffer, into: Buffer): boolean {
  const at = block.indexOf(STAMP_FIELD)
  if (at < 0) return false
  const size = into.write(block.toString('latin1', at + STAMP_FIELD.length, at + STAMP_FIELD_SIZE), 'hex')
  return hasStamp(into, 0, size)
}

export function writeStamp(words: DataView, at: number, tag: number, sequence: number, sentAtNs: number): void {
  words.setInt32(at, tag, true)
  words.setUint32(at + 4, sequence >>> 0, true)
  words.setUint32(at + 8, sentAtNs >>> 0, true)
  words.setUint16(at + 12, (sequence / WORD) | 0, true)
  words.setUint16(at + 14, (sentAtNs / WORD) | 0, true)
}

export function readTag(words: DataView, at: number): number {
  return words.getInt32(at, true)
}

export function readSequence(words: DataView, at: number): number {
  return words.getUint32(at + 4, true) + words.getUint16(at + 12, true) * WORD
}

export function readSentAtNs(words: DataView, at: number): number {
  return words.getUint32(at + 8, true) + words.getUint16(at + 14, true) * WORD
}

/** The time from a stamp to now, across a wrap. Negative if the sender's clock is ahead. */
export function ageNs(sentAtNs: number, nowNs: number): number {
  const difference = nowNs - sentAtNs
  return difference - Math.round(difference / TIME_RANGE) * TIME_RANGE
}

/** What to add to the host's monotonic clock for wall time. Taken once a run, so that its threads agree exactly. */
export function wallOffsetNs(): bigint {
  return BigInt(Math.round(performance.timeOrigin * 1000)) * 1000n - threadOriginNs()
}

/** The stamp time at which this thread's `performance.now()` was zero. */
export function stampOriginNs(offsetNs: bigint, correctionNs = 0): number {
  // Under Deno each thread's monotonic clock starts at zero, and wall time is all that the threads share.
  const sharesClock = Math.abs(Number(wallOffsetNs() - offsetNs)) < CLOCK_AGREEMENT_NS
  return Number(
    (threadOriginNs() + (sharesClock ? offsetNs : wallOffsetNs()) + BigInt(Math.round(correctionNs))) %
      BigInt(TIME_RANGE),
  )
}

/** The stamp time, for the odd reading beside the load. */
export function stampNowNs(): number {
  return (ownOriginNs ??= stampOriginNs(wallOffsetNs())) + Math.round(performance.now() * 1e6)
}

/** Any pause between the two readings makes the difference larger, so the smallest is the best. */
function threadOriginNs(): bigint {
  const readings = Array.from({ length: CLOCK_READINGS }, () => {
    const sinceOriginMs = performance.now()
    return process.hrtime.bigint() - BigInt(Math.round(sinceOriginMs * 1e6))
  })
  return readings.reduce((best, reading) => (reading < best ? reading : best))
}
