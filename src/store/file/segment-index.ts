// A finished segment's index spares a start from reading it. It is only ever a shortcut: one that is missing, harmed
// or older than its segment is ignored, and written again.
//
//     opening | subjects | a record for each page of entries | the segment's records of state | end
//
//     subjects   | size u16 | subject | ...
//     page       | base seq f64 | base time f64 | row | ...
//     row        | seq - base u32 | time - base i32 | subject's number u32 | offset u32 | size u32 |
//     end        | the segment's size f64 |

import { ByteWriter, NO_BYTES } from '../../protocol/bytes.js'
import { nextTurn } from '../../timers/native.js'
import { RecordWriter } from '../format/record-writer.js'
import { HEAD_BYTES, Kind, Records } from '../format/records.js'
import { scanSegment } from '../format/scan.js'
import { isStateRecord } from '../format/state-decoder.js'
import type { EntryTable } from '../index/entry-table.js'
import { CELLS, OFFSET, type Page, PAGE_SLOTS, REMOVED, SIZE, SUBJECT, TIME } from '../index/page.js'
import type { LogFolder } from './log-folder.js'
import type { Segment } from './segment.js'

const PAGE_HEAD_BYTES = 16
const ROW_BYTES = 20

export interface SegmentIndex {
  subjects: string[]
  records: Records
  pageOffsets: number[]
  stateOffsets: number[]
  segmentSize: number
}

/** Lists the messages that are live now, so it may be written only once the removal of the others is on disk. */
export function encodeIndex(entries: EntryTable<Segment>, salt: number, segment: Segment, state: Buffer): Buffer {
  const { subjects } = entries
  const pages = entries.pages.filter(({ home, liveCount }) => home === segment && liveCount > 0)
  const names: string[] = []
  // Counted from 1 here, so that 0 is a subject not met yet.
  const numberById = new Int32Array(subjects.idLimit)
  for (const { cells, length } of pages) {
    for (let at = SUBJECT; at < length * CELLS; at += CELLS) {
      if (cells[at] !== REMOVED) numberById[cells[at]] ||= names.push(subjects.nameOf(cells[at]))
    }
  }

  const packedNames = packNames(names)
  const pageBytes = pages.reduce((sum, page) => sum + HEAD_BYTES + PAGE_HEAD_BYTES + page.liveCount * ROW_BYTES, 0)
  const out = new RecordWriter(salt, Buffer.allocUnsafeSlow(pageBytes + packedNames.length + state.length + 1024))
  out.opening()
  out.plain(Kind.indexSubjects, packedNames)
  const scratch = Buffer.allocUnsafe(PAGE_HEAD_BYTES + PAGE_SLOTS * ROW_BYTES)
  for (const page of pages) out.plain(Kind.indexPage, packPage(page, numberById, scratch))
  out.verbatim(state, 0, state.length)
  out.tagged(Kind.indexEnd, segment.size, NO_BYTES)
  return out.bytes.subarray(0, out.length)
}

function packPage(page: Page<Segment>, numberById: Int32Array, scratch: Buffer): Buffer {
  const { cells, firstLiveSlot } = page
  const baseSeq = page.seqAt(firstLiveSlot)
  const out = new ByteWriter(scratch)
  scratch.writeDoubleLE(baseSeq, 0)
  out.length = scratch.writeDoubleLE(page.baseTimeUs, 8)
  for (let slot = firstLiveSlot; slot < page.length; slot++) {
    if (!page.isLive(slot)) continue
    out.word(page.seqAt(slot) - baseSeq)
    out.word(cells[slot * CELLS + TIME])
    out.word(numberById[cells[slot * CELLS + SUBJECT]] - 1)
    out.word(cells[slot * CELLS + OFFSET])
    out.word(cells[slot * CELLS + SIZE])
  }
  return scratch.subarray(0, out.length)
}

/** Adds the entries of one page record. `subjectIds` are the ids of the index's subjects. */
export function loadPage(
  entries: EntryTable<Segment>,
  segment: Segment,
  records: Records,
  at: number,
  subjectIds: number[],
): Page<Segment> {
  const { view } = records
  const start = at + HEAD_BYTES + PAGE_HEAD_BYTES
  const end = at + records.length(at)
  const page = entries.addPage(segment, records.seq(at), records.timeUs(at), (end - start) / ROW_BYTES)
  for (let row = start; row < end; row += ROW_BYTES) {
    entries.addRelative(
      page,
      view.getInt32(row, true),
      view.getInt32(row + 4, true),
      subjectIds[view.getInt32(row + 8, true)],
      view.getInt32(row + 12, true),
      view.getInt32(row + 16, true),
    )
  }
  return page
}

function packNames(names: string[]): Buffer {
  const out = new ByteWriter(Buffer.allocUnsafeSlow(names.reduce((sum, name) => sum + 2 + name.length * 3, 0)))
  for (const name of names) {
    const start = (out.length += 2)
    out.text(name)
    out.bytes.writeUInt16LE(out.length - start, start - 2)
  }
  return out.bytes.subarray(0, out.length)
}

/**
 * A finished segment's records of state, less the entries of a journal that is restated further on, which for a busy
 * consumer is nearly all. Each pass over the segment takes a turn of its own.
 */
export async function gatherState({ disk, salt }: LogFolder, segment: Segment): Promise<Buffer> {
  if (!segment.hasState) return NO_BYTES
  const records = new Records(disk.readWhole(segment.path) ?? NO_BYTES)
  await nextTurn()
  const offsets = scanSegment(records, salt).offsets.filter((at) => isStateRecord(records.kind(at)))
  await nextTurn()
  const restatedAt = new Map<number, number>()
  for (const at of offsets) if (records.kind(at) === Kind.journalState) restatedAt.set(records.seq(at), at)
  let size = 0
  for (const at of offsets) {
    const kind = records.kind(at)
    const isJournal = kind === Kind.journal || kind === Kind.journalState
    if (isJournal && at < (restatedAt.get(records.seq(at)) ?? 0)) continue
    const length = records.length(at)
    records.bytes.copyWithin(size, at, at + length)
    size += length
  }
  await nextTurn()
  return records.bytes.subarray(0, size)
}

/** Undefined unless the segment has an index that can be trusted. */
export function readIndex({ disk, salt }: LogFolder, segment: Segment, scratch: Buffer): SegmentIndex | undefined {
  const logFacts = disk.files.stat(segment.path)
  const indexFacts = disk.files.stat(segment.indexPath)
  if (logFacts === undefined || indexFacts === undefined || logFacts.modifiedMs > indexFacts.modifiedMs)
    return undefined
  const records = new Records(disk.readWhole(segment.indexPath, scratch) ?? NO_BYTES)
  const { offsets, damage } = scanSegment(records, salt)
  const [, , subjectsAt] = offsets
  const endAt = offsets.at(-1)
  if (damage.length > 0 || endAt === undefined || records.kind(endAt) !== Kind.indexEnd) return undefined
  const segmentSize = records.seq(endAt)
  if (segmentSize > logFacts.size) return undefined

  const packedNames = records.body(subjectsAt)
  const subjects: string[] = []
  for (let at = 0, end; at < packedNames.length; at = end) {
    end = at + 2 + packedNames.readUInt16LE(at)
    subjects.push(packedNames.toString('utf8', at + 2, end))
  }
  const pageOffsets = offsets.filter((at) => records.kind(at) === Kind.indexPage)
  const stateOffsets = offsets.filter((at) => isStateRecord(records.kind(at)))
  return { subjects, records, pageOffsets, stateOffsets, segmentSize }
}
