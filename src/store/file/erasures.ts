import type { StoreError } from '../errors.js'
import { RecordWriter } from '../format/record-writer.js'
import { HEAD_BYTES, Kind, Records } from '../format/records.js'
import { scanSegment } from '../format/scan.js'
import { Fact } from '../format/state-encoder.js'
import type { LogFolder } from './log-folder.js'
import type { LogWriter } from './log-writer.js'
import type { Segment } from './segment.js'

/** Where a record lies. */
export interface Spot {
  segment: Segment
  offset: number
  size: number
}

/**
 * Messages that are removed and still have to be overwritten. The removal is synced first, so a crash half way
 * through costs nothing, and the intent is logged with it, so the next start finishes the job.
 */
export class Erasures {
  /** Records to overwrite. One that a failure or a crash left half overwritten could not be found again by a scan. */
  private targets: Spot[] = []
  /** Whether some of the work was begun before the last start. */
  private isResuming = false
  private readonly pending = new Map<number, { segmentNumber: number; ticket: number }>()

  constructor(
    private readonly folder: LogFolder,
    private readonly writer: Pick<LogWriter, 'encoder' | 'barriers' | 'ticket' | 'tail' | 'roll' | 'sync'>,
  ) {}

  get count(): number {
    return this.pending.size
  }

  add(seq: number, segmentNumber: number): void {
    const { writer } = this
    writer.encoder.fact(Fact.erasing, seq, segmentNumber)
    this.pending.set(seq, { segmentNumber, ticket: writer.ticket })
    writer.barriers.hold(writer.ticket)
  }

  /** Takes up what the last start left unfinished: segment numbers by sequence, and records half overwritten. */
  resume(unfinished: Map<number, number>, halfDone: Spot[]): void {
    this.targets = halfDone
    this.isResuming = unfinished.size > 0
    for (const [seq, segmentNumber] of unfinished) this.add(seq, segmentNumber)
  }

  /** Tells those who wait behind an erasure that it could not be done. */
  fail(error: StoreError): void {
    if (this.count > 0) this.writer.barriers.fail(error)
  }

  restate(): void {
    for (const [seq, { segmentNumber }] of this.pending) this.writer.encoder.fact(Fact.erasing, seq, segmentNumber)
  }

  async carryOut(): Promise<void> {
    const { writer } = this
    const { segments, disk, path } = this.folder
    const batch = [...this.pending]
    if (batch.length === 0) return
    const holdsAny = (segment: Segment): boolean => batch.some(([, { segmentNumber }]) => segment.covers(segmentNumber))
    // Zeros in the newest segment would look like a tear.
    if (holdsAny(writer.tail.segment)) writer.roll()
    await writer.sync()
    const seqs = new Set(batch.map(([seq]) => seq))
    for (const segment of segments.filter(holdsAny)) await this.overwrite(segment, seqs)
    await disk.files.syncFolder(path)
    this.targets = []
    this.isResuming = false
    for (const seq of seqs) {
      this.pending.delete(seq)
      writer.encoder.fact(Fact.erased, seq)
    }
    const [next] = this.pending.values()
    writer.barriers.release(next?.ticket ?? Infinity)
  }

  private async overwrite(segment: Segment, seqs: Set<number>): Promise<void> {
    const { disk, cache, salt } = this.folder
    // The index names the subject.
    segment.indexed = false
    await disk.files.remove(segment.indexPath)
    const records = new Records(disk.readWhole(segment.path) ?? Buffer.alloc(0))
    for (const at of scanSegment(records, salt).offsets) {
      const target = { segment, offset: at, size: records.length(at) }
      if (records.isMessage(at) && seqs.has(records.seq(at))) this.targets.push(target)
      // One that already looks erased may be left from a process whose sync failed.
      else if (this.isResuming && records.kind(at) === Kind.erased) this.targets.push(target)
    }
    for (const target of this.targets) if (target.segment === segment) this.blank(segment, target.offset, target.size)
    cache.forget(segment)
    await disk.files.syncFile(segment.path)
  }

  private blank(segment: Segment, offset: number, size: number): void {
    const out = new RecordWriter(this.folder.salt)
    out.plain(Kind.erased, Buffer.alloc(Math.max(size - HEAD_BYTES, 0)))
    this.folder.disk.write(segment.path, out.bytes, 0, size, offset)
  }
}
