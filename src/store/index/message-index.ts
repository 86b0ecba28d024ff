import type { EntryTable } from './entry-table.js'
import { NONE, SIZE, SUBJECT } from './page.js'
import { countMatches, firstAtTime, lastInChain, nextMatch } from './search.js'
import { SubjectFilter } from './subject-filter.js'
import type { SubjectRange } from './subject-table.js'

/** Everything that can be asked about a stream's messages without reading one. A sequence of 0 means "none". */
export class MessageIndex {
  /** The highest sequence ever used, whether or not its message is still there. */
  lastSeq = 0
  /** When the newest message was stored, whether or not it is still there; 0 if there never was one. */
  lastTimeUs = 0

  constructor(private readonly entries: EntryTable) {}

  get count(): number {
    return this.entries.count
  }

  /** As nats-server counts them for this type of storage. */
  get bytes(): number {
    return this.entries.bytes
  }

  /** As stream info shows it: in an empty stream `lastSeq + 1`, or 0 if no sequence was ever used. */
  get firstSeq(): number {
    if (this.count === 0) return this.lastSeq === 0 ? 0 : this.lastSeq + 1
    const [page] = this.entries.pages
    return page.seqAt(page.firstLiveSlot)
  }

  /** 0 in an empty stream. */
  get firstTimeUs(): number {
    if (this.count === 0) return 0
    const [page] = this.entries.pages
    return page.timeAt(page.firstLiveSlot)
  }

  get subjectCount(): number {
    return this.entries.subjects.size
  }

  /** Sequences from `firstSeq` to `lastSeq` that have no message. */
  get deletedCount(): number {
    return this.count === 0 ? 0 : this.lastSeq - this.firstSeq + 1 - this.count
  }

  has(seq: number): boolean {
    return this.entries.find(seq) !== NONE
  }

  subjectOf(seq: number): string | undefined {
    const handle = this.entries.find(seq)
    return handle === NONE ? undefined : this.entries.subjects.nameOf(this.entries.cell(handle, SUBJECT))
  }

  /** 0 if there is no such message. */
  timeOf(seq: number): number {
    return this.entries.timeOf(this.entries.find(seq))
  }

  /** What the message adds to `bytes`; 0 if there is no such message. */
  sizeOf(seq: number): number {
    const handle = this.entries.find(seq)
    return handle === NONE ? 0 : this.entries.cell(handle, SIZE)
  }

  /** Messages on one literal subject, in constant time; so are the next two. */
  countOfSubject(subject: string): number {
    const { subjects } = this.entries
    return subjects.countOf(subjects.idOf(subject))
  }

  firstOfSubject(subject: string): number {
    const { subjects } = this.entries
    return this.entries.seqOf(subjects.firstOf(subjects.idOf(subject)))
  }

  lastOfSubject(subject: string): number {
    const { subjects } = this.entries
    return this.entries.seqOf(subjects.lastOf(subjects.idOf(subject)))
  }

  /** The first match at or after `fromSeq`. After a 0, go on from `lastSeq + 1` and not from the same place. */
  next(fromSeq: number, filter = SubjectFilter.ALL): number {
    return fromSeq > this.lastSeq ? 0 : this.entries.seqOf(nextMatch(this.entries, filter, fromSeq))
  }

  /** The last match at or before `upToSeq`. */
  last(filter = SubjectFilter.ALL, upToSeq = Infinity): number {
    const { entries } = this
    const newest = entries.upTo(upToSeq)
    if (newest === NONE || entries.subjects.matches(entries.cell(newest, SUBJECT), filter)) return entries.seqOf(newest)
    return entries.subjects
      .matching(filter)
      .reduce((best, id) => Math.max(best, entries.seqOf(lastInChain(entries, id, upToSeq))), 0)
  }

  /** Matches at or after `fromSeq`. It may take milliseconds in a large stream: count once, then keep the count. */
  countFrom(fromSeq: number, filter = SubjectFilter.ALL): number {
    return countMatches(this.entries, filter, fromSeq)
  }

  /** The last sequence, at or before `upToSeq`, of each matching subject, in rising order. */
  lastPerSubject(filter = SubjectFilter.ALL, upToSeq = Infinity, range?: SubjectRange): Float64Array {
    const { entries } = this
    const seqs = entries.subjects.matching(filter, range).map((id) => entries.seqOf(lastInChain(entries, id, upToSeq)))
    return new Float64Array(seqs.filter((seq) => seq > 0)).sort()
  }

  /** The matching subjects that have messages, in no particular order. */
  subjects(filter = SubjectFilter.ALL, range?: SubjectRange): string[] {
    const { subjects } = this.entries
    return subjects.matching(filter, range).map((id) => subjects.nameOf(id))
  }

  /** Divides the subjects for the two queries above. The stream may change between ranges. */
  *subjectRanges(size: number): Generator<SubjectRange> {
    const { idLimit } = this.entries.subjects
    for (let fromId = 1; fromId < idLimit; fromId += size) yield { fromId, belowId: fromId + size }
  }

  /** The first message stored at or after a time; `lastSeq + 1` if there is none. */
  seqAtTime(timeUs: number): number {
    return this.entries.seqOf(firstAtTime(this.entries, timeUs)) || this.lastSeq + 1
  }

  /** The first `limit` of the sequences that `deletedCount` counts. */
  deletedSeqs(limit = Infinity): number[] {
    const deleted: number[] = []
    if (this.deletedCount === 0) return deleted
    for (let seq = this.firstSeq; seq <= this.lastSeq && deleted.length < limit; seq++) {
      const present = this.next(seq) || this.lastSeq + 1
      while (seq < present && deleted.length < limit) deleted.push(seq++)
    }
    return deleted
  }
}
