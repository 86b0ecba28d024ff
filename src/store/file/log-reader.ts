import type { Disk } from '../disk/disk.js'
import { StoreError } from '../errors.js'
import { OPENING_BYTES, Records } from '../format/records.js'
import { type Scan, scanSegment, scanTail } from '../format/scan.js'
import { isStateRecord, StateDecoder } from '../format/state-decoder.js'
import { EntryTable } from '../index/entry-table.js'
import { LogContents } from '../state/contents.js'
import { LogFolder } from './log-folder.js'
import type { ReadCache } from './read-cache.js'
import { listSegments, type Segment } from './segment.js'
import { loadPage, readIndex, type SegmentIndex } from './segment-index.js'
import { encodeSpare, readSpare } from './spare-definition.js'
import { type SeqRange, withoutRanges } from './seq-ranges.js'

export interface Damage {
  segment: Segment
  offset: number
  bytes: Buffer
}

/** What a stream's folder holds, and what is wrong with it. */
export interface Reading {
  folder: LogFolder
  contents: LogContents<Segment>
  damage: Damage[]
  /** Messages that were written, were never removed, and are not there. */
  lost: SeqRange[]
  /** Messages yet to be overwritten, and the numbers of their segments. */
  erasures: Map<number, number>
  /** The newest segment, unless nothing of it is left: what was cut off it, and the part that may not be synced. */
  tail?: { segment: Segment; tornBytes: number; syncedThrough: number; isVouched: boolean; unsynced: Buffer }
  /** Whether the log has lost its newest note of what the stream is. */
  usedSpare: boolean
  /** Whether `stream.json` has to be written again. */
  spareIsStale: boolean
  /** Whether the newest segment is missing. What it held cannot be known. */
  hasLostEnd: boolean
}

export interface ReadOptions {
  disk: Disk
  cache: ReadCache
  /** Files are read into this if they fit. */
  scratch: Buffer
  /** Read every record, instead of taking an index's word. */
  thorough: boolean
}

/** Reads a stream's folder and changes nothing. Undefined for a stream whose creation was never finished. */
export function readLog(path: string, options: ReadOptions): Reading | undefined {
  const { disk, cache } = options
  const segments = listSegments(path, disk.files.list(path))
  const spare = readSpare(disk, path)
  const salt = findSalt(disk, segments) ?? spare?.salt
  if (salt === undefined) {
    if (segments.every((segment) => segment.first === 1 && readOpening(disk, segment).every((byte) => byte === 0)))
      return undefined
    throw new StoreError('damaged', 'no segment has a readable opening, and stream.json is missing or damaged')
  }

  const folder = new LogFolder(disk, cache, path, salt)
  const contents = new LogContents({ ...folder.identity, meta: null }, new EntryTable<Segment>())
  const reader = new SegmentReader(folder, contents, options)
  for (const segment of segments) reader.read(segment, segment === segments.at(-1) && segment.generation === 0)
  const lost = reader.finish()

  const { stream, erasures } = reader.decoder
  // An older definition may have tighter limits, which would remove messages that the damage did not touch.
  const usedSpare = stream === undefined || (spare?.revision ?? 0) > (stream.revision ?? 0)
  const definition = usedSpare ? spare : stream
  // A segment is indexed or compacted only once a later one is on disk.
  const hasLostEnd = reader.tail === undefined || disk.files.stat(reader.tail.segment.indexPath) !== undefined
  if (definition === undefined || definition.meta === null) {
    if (reader.damage.length === 0 && !hasLostEnd && (stream !== undefined || contents.index.lastSeq === 0))
      return undefined
    throw new StoreError('damaged', 'its definition is damaged, both in the log and in stream.json')
  }
  folder.identity = contents.definition = definition
  const spareIsStale = spare === undefined || encodeSpare(spare, spare.salt) !== encodeSpare(definition, salt)
  const { damage, tail } = reader
  return { folder, contents, damage, lost, erasures, tail, usedSpare, spareIsStale, hasLostEnd }
}

function readOpening({ files }: Disk, segment: Segment): Buffer {
  const bytes = Buffer.alloc(2 * OPENING_BYTES)
  files.read(segment.path, bytes, 0, bytes.length, 0)
  return bytes
}

/** Newest first, since that is where a newer format would show. */
function findSalt(disk: Disk, segments: Segment[]): number | undefined {
  for (const segment of segments.toReversed()) {
    const salt = new Records(readOpening(disk, segment)).openingSalt(segment.path)
    if (salt !== undefined) return salt
  }
  return undefined
}

class SegmentReader {
  readonly decoder: StateDecoder
  readonly damage: Damage[] = []
  tail: Reading['tail']
  /** Sequences that are missing at a place where bytes may be: between segments, at the end, or across damage. */
  private readonly suspects: SeqRange[] = []
  private afterBreak = true
  private lastMessageSeq = 0

  constructor(
    private readonly folder: LogFolder,
    private readonly contents: LogContents<Segment>,
    private readonly options: ReadOptions,
  ) {
    this.decoder = new StateDecoder(contents as LogContents)
  }

  read(segment: Segment, isTail: boolean): void {
    const { folder, options } = this
    folder.segments.push(segment)
    this.afterBreak = true
    const index = isTail ? undefined : readIndex(folder, segment, options.scratch)
    segment.indexed = index !== undefined
    if (index !== undefined && !options.thorough) return this.applyIndex(segment, index)

    const records = new Records(folder.disk.readWhole(segment.path, options.scratch) ?? Buffer.alloc(0))
    if (!isTail) return this.applyScan(segment, records, scanSegment(records, folder.salt))
    const scan = scanTail(records, folder.salt)
    this.applyScan(segment, records, scan)
    const { tornBytes, syncedThrough, isVouched, end } = scan
    this.tail = {
      segment,
      tornBytes,
      syncedThrough,
      isVouched,
      unsynced: Buffer.from(records.bytes.subarray(syncedThrough, end)),
    }
  }

  /** Returns what is lost. */
  finish(): SeqRange[] {
    this.decoder.finish()
    this.afterBreak = true
    this.reach(this.contents.index.lastSeq + 1)
    return withoutRanges(this.suspects, this.decoder.knownGaps)
  }

  private applyIndex(
    segment: Segment,
    { subjects, records, pageOffsets, stateOffsets, segmentSize }: SegmentIndex,
  ): void {
    const ids = subjects.map((subject) => this.contents.entries.subjects.intern(subject))
    for (const at of pageOffsets) {
      const page = loadPage(this.contents.entries, segment, records, at, ids)
      this.reach(page.baseSeq)
      this.passed(page.seqAt(page.length - 1), page.timeAt(page.length - 1))
    }
    for (const at of stateOffsets) this.decoder.apply(records, at)
    segment.size = segmentSize
    segment.hasState = stateOffsets.length > 0
  }

  private applyScan(segment: Segment, records: Records, { offsets, damage, end }: Scan): void {
    let expectedAt = 0
    for (const at of offsets) {
      if (at !== expectedAt) this.afterBreak = true
      expectedAt = at + records.length(at)
      if (!records.isMessage(at)) {
        this.decoder.apply(records, at)
        segment.hasState ||= isStateRecord(records.kind(at))
      } else if (records.seq(at) > this.lastMessageSeq) {
        this.add(segment, records, at)
      }
    }
    for (const span of damage) {
      this.damage.push({
        segment,
        offset: span.start,
        bytes: Buffer.from(records.bytes.subarray(span.start, span.end)),
      })
    }
    segment.size = end
  }

  private add(segment: Segment, records: Records, at: number): void {
    const { entries } = this.contents
    const seq = records.seq(at)
    const timeUs = records.timeUs(at)
    const subjectId = entries.subjects.intern(records.subject(at))
    this.reach(seq)
    entries.add(entries.pageFor(segment, seq, timeUs), seq, timeUs, subjectId, at, records.length(at))
    this.passed(seq, timeUs)
  }

  private passed(seq: number, timeUs: number): void {
    const { index } = this.contents
    this.lastMessageSeq = seq
    if (seq < index.lastSeq) return
    index.lastSeq = seq
    index.lastTimeUs = timeUs
  }

  private reach(seq: number): void {
    if (this.afterBreak && seq > this.lastMessageSeq + 1) this.suspects.push([this.lastMessageSeq + 1, seq - 1])
    this.afterBreak = false
  }
}
