import { COMMIT_BYTES, END_MARK, HEAD_BYTES, Kind, MARK, type Records } from './records.js'

const SECTOR_BYTES = 512
const MARK_BYTES = Buffer.of(MARK & 0xff, MARK >> 8)
const MARK_OFFSET = 8

export interface Span {
  start: number
  end: number
}

export interface Scan {
  /** The offsets of the intact records. */
  offsets: number[]
  /** What lies between them and is not a record. */
  damage: Span[]
  /** Where the segment's contents end. */
  end: number
}

export interface TailScan extends Scan {
  /** What was cut off after `end`, not counting zeros. */
  tornBytes: number
  /** How much is known to have reached the disk. */
  syncedThrough: number
  /** Whether it ends in a commit that vouches for all before it, as after a clean stop or a quiet second. */
  isVouched: boolean
}

/** Finds every intact record. Zeros at the end are room that was set aside and never used. */
export function scanSegment(records: Records, salt: number): Scan {
  const { bytes } = records
  const offsets: number[] = []
  const damage: Span[] = []
  let at = 0
  while (at < bytes.length) {
    if (records.isIntact(at, bytes.length, salt)) {
      offsets.push(at)
      at += records.length(at)
      continue
    }
    const next = nextIntact(records, at + 1, salt)
    const end = next ?? withoutTrailingZeros(bytes, at)
    if (end > at) damage.push({ start: at, end })
    at = end
    if (next === undefined) break
  }
  return { offsets, damage, end: at }
}

/**
 * Scans the newest segment, which a crash may have torn: any sector written since the last sync may be missing.
 * The log is cut at the last commit before the first such hole, so that a turn's changes stay or go together.
 * A bad stretch is damage, and no reason to cut, if a later commit vouches that it had been synced, or if no part
 * of it looks unwritten.
 */
export function scanTail(records: Records, salt: number): TailScan {
  const scan = scanSegment(records, salt)
  const commits = scan.offsets.filter((at) => records.kind(at) === Kind.commit)
  const syncedThrough = commits.reduce((most, at) => Math.max(most, records.syncedThrough(at)), 0)
  const hole = scan.damage.find((span) => span.start >= syncedThrough && looksUnwritten(records, span))
  const lastCommit = commits.findLast((at) => hole === undefined || at < hole.start)
  let end = lastCommit === undefined ? 0 : lastCommit + COMMIT_BYTES

  // A commit is the last record of its turn, so if only that is harmed the turn is whole.
  const next = scan.damage.find((span) => span.start >= end)
  if (next !== undefined && isHarmedCommit(records, next)) end = next.start

  return {
    offsets: scan.offsets.filter((at) => at < end),
    damage: scan.damage.filter((span) => span.start < end),
    end,
    tornBytes: scan.end - end,
    syncedThrough: Math.min(syncedThrough, end),
    isVouched: lastCommit === syncedThrough && end === syncedThrough + COMMIT_BYTES,
  }
}

function nextIntact(records: Records, from: number, salt: number): number | undefined {
  const { bytes } = records
  for (
    let mark = bytes.indexOf(MARK_BYTES, from + MARK_OFFSET);
    mark >= 0;
    mark = bytes.indexOf(MARK_BYTES, mark + 1)
  ) {
    const at = mark - MARK_OFFSET
    // An opening has no salt, so one further on is part of a payload.
    if (!records.isIntact(at, bytes.length, salt)) continue
    if (records.kind(at) !== Kind.opening || at === records.length(at)) return at
  }
  return undefined
}

function withoutTrailingZeros(bytes: Buffer, start: number): number {
  let end = bytes.length
  while (end > start && bytes[end - 1] === 0) end--
  return end
}

/** Whether it starts or ends with zeros where a write should be, or has zeros up to the end of a sector. */
function looksUnwritten(records: Records, span: Span): boolean {
  const { bytes } = records
  const isBlank = (start: number, end: number): boolean =>
    end <= bytes.length && bytes.subarray(start, end).every((byte) => byte === 0)
  if (isBlank(span.start, span.start + HEAD_BYTES)) return true
  for (let start = span.start, end; start < span.end; start = end) {
    end = start - (start % SECTOR_BYTES) + SECTOR_BYTES
    if (isBlank(start, end)) return true
  }
  // A failed sync may drop a write, up to its commit, from a sector that then takes the next one. One whole record
  // that ends in zeros is not that.
  const isOneRecord = span.end - span.start < HEAD_BYTES || records.length(span.start) === span.end - span.start
  return !isOneRecord && isBlank(Math.max(span.end - COMMIT_BYTES, span.start), span.end)
}

/** Either end of a commit is enough to know it by. */
function isHarmedCommit(records: Records, { start }: Span): boolean {
  const room = records.bytes.length - start
  if (room >= COMMIT_BYTES && records.view.getUint32(start + COMMIT_BYTES - 4, true) === END_MARK) return true
  return room >= HEAD_BYTES && records.length(start) === COMMIT_BYTES && records.kind(start) === Kind.commit
}
