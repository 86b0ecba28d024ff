// A finished segment's index spares a start from reading it. It is only ever a shortcut: one that is missing, harmed
// or older than its segment is ignored, and written again.
//
//     opening | subjects | rows | the segment's records of state | end
//
//     subjects   | size u16 | subject | ...
//     rows       | seq f64 | time f64 | offset u32 | size u32 | subject's number u32 | ...
//     end        | the segment's size f64 |
import { ByteWriter, wordsOf } from '../../protocol/bytes.js'
import { RecordWriter } from '../format/record-writer.js'
import { Kind, Records } from '../format/records.js'
import { scanSegment } from '../format/scan.js'
import { isStateRecord } from '../format/state-decoder.js'
import { CELLS, OFFSET, SIZE, SUBJECT } from '../index/page.js'
import type { FileLog } from './file-log.js'
import type { Segment } from './segment.js'

export const ROW_BYTES = 28

export interface SegmentIndex {
  subjects: string[]
  rows: DataView
  records: Records
  stateOffsets: number[]
  segmentSize: number
}

/** Lists the messages that are live now, so it may be written only once the removal of the others is on disk. */
export function encodeIndex(log: FileLog, segment: Segment): Buffer {
  const { subjects } = log.entries
  const pages = log.entries.pages.filter(({ home }) => home === segment)
  const rowBytes = Buffer.allocUnsafeSlow(pages.reduce((sum, page) => sum + page.liveCount, 0) * ROW_BYTES)
  const rows = wordsOf(rowBytes)
  const names: string[] = []
  const numberById = new Int32Array(subjects.idLimit)
  let at = 0
  for (const page of pages) {
    for (let slot = page.firstLiveSlot; slot < page.length; slot++) {
      if (!page.isLive(slot)) continue
      const id = page.cells[slot * CELLS + SUBJECT]
      numberById[id] ||= names.push(subjects.nameOf(id))
      rows.setFloat64(at, page.seqAt(slot), true)
      rows.setFloat64(at + 8, page.timeAt(slot), true)
      rows.setUint32(at + 16, page.cells[slot * CELLS + OFFSET], true)
      rows.setUint32(at + 20, page.cells[slot * CELLS + SIZE], true)
      rows.setUint32(at + 24, numberById[id] - 1, true)
      at += ROW_BYTES
    }
  }

  const packedNames = packNames(names)
  const out = new RecordWriter(log.salt, rowBytes.length + packedNames.length + 1024)
  out.opening()
  out.plain(Kind.indexSubjects, packedNames)
  out.plain(Kind.indexRows, rowBytes)
  if (segment.hasState) copyState(log, segment, out)
  out.tagged(Kind.indexEnd, segment.size, Buffer.alloc(0))
  return out.bytes.subarray(0, out.length)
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

/** Leaves out the entries of a journal that is restated further on, which for a busy consumer is nearly all. */
function copyState({ disk, salt }: FileLog, segment: Segment, out: RecordWriter): void {
  const records = new Records(disk.readWhole(segment.path) ?? Buffer.alloc(0))
  const offsets = scanSegment(records, salt).offsets.filter((at) => isStateRecord(records.kind(at)))
  const restatedAt = new Map<number, number>()
  for (const at of offsets) if (records.kind(at) === Kind.journalState) restatedAt.set(records.seq(at), at)
  for (const at of offsets) {
    const kind = records.kind(at)
    const isJournal = kind === Kind.journal || kind === Kind.journalState
    if (isJournal && at < (restatedAt.get(records.seq(at)) ?? 0)) continue
    out.verbatim(records.bytes, at, at + records.length(at))
  }
}

/** Undefined unless the segment has an index that can be trusted. */
export function readIndex({ disk, salt }: FileLog, segment: Segment, scratch: Buffer): SegmentIndex | undefined {
  const logFacts = disk.files.stat(segment.path)
  const indexFacts = disk.files.stat(segment.indexPath)
  if (logFacts === undefined || indexFacts === undefined || logFacts.modifiedMs > indexFacts.modifiedMs)
    return undefined
  const records = new Records(disk.readWhole(segment.indexPath, scratch) ?? Buffer.alloc(0))
  const { offsets, damage } = scanSegment(records, salt)
  const [, , subjectsAt, rowsAt] = offsets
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
  return { subjects, rows: wordsOf(records.body(rowsAt)), records, stateOffsets: offsets.slice(4, -1), segmentSize }
}
