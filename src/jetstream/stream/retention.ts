import type { PurgeRequest } from '../../protocol/api/stream.js'
import { SubjectFilter } from '../../store/index/subject-filter.js'
import type { Job } from '../agenda.js'
import { FIRST_SEQ_MAX } from '../config/stream-config.js'
import type { Stream } from './stream.js'

/**
 * Removals in one slice of a long job: few, since the first slices run before the compiler has warmed up. Each may
 * concern every reader, so more readers make shorter slices.
 */
const SLICE_REMOVALS = 1024
const READERS_PER_REMOVAL_COST = 16
const REMOVALS_DURING_TRIM = 2

/** Every way out of a stream. All of them end in `announce` or `clear`, which tell the readers. */
export class Retention {
  private trimsRunning = 0

  constructor(private readonly stream: Stream) {
    stream.log.onLost = (seq, subject) => this.announce(seq, subject, false)
  }

  get sliceSize(): number {
    return Math.ceil(SLICE_REMOVALS / (1 + this.stream.readers.all.length / READERS_PER_REMOVAL_COST))
  }

  /** Returns whether there was such a message. */
  remove(seq: number, erase = false): boolean {
    const { log } = this.stream
    const subject = erase ? log.erase(seq) : log.remove(seq)
    if (subject !== undefined) this.announce(seq, subject, false)
    return subject !== undefined
  }

  /** A reader has done with a message. Unless limits alone decide, it goes when no other needs it. */
  release(seq: number): void {
    if (this.stream.config.retention !== 'limits' && !this.isNeeded(seq)) this.remove(seq)
  }

  /** Makes room after a message on this subject was stored. */
  enforceLimits(subject: string): void {
    const { config, log } = this.stream
    const { index } = log
    const perSubject = config.max_msgs_per_subject
    // While lowered limits are being met in slices, meeting them here would do all of that at once.
    for (let left = this.trimsRunning > 0 ? REMOVALS_DURING_TRIM : Infinity; left > 0; left--) {
      if (perSubject > 0 && index.countOfSubject(subject) > perSubject) this.remove(index.firstOfSubject(subject))
      else if (this.isOverLimit) this.remove(index.firstSeq)
      else break
    }
    this.stream.countUsage()
  }

  /** Brings the whole stream within its limits, after they were lowered or it was recovered. */
  *trim(checksSubjects: boolean): Job {
    const { stream } = this
    const { index } = stream.log
    const isCrowded = (subject: string): boolean =>
      stream.config.max_msgs_per_subject > 0 && index.countOfSubject(subject) > stream.config.max_msgs_per_subject
    this.trimsRunning++
    try {
      let steps = 0
      while (this.isOverLimit && !stream.isClosed) {
        this.remove(index.firstSeq)
        if (++steps % this.sliceSize === 0) yield
      }
      // In order of sequence, so that the pass also covers what is published while it runs.
      const mayBeCrowded = checksSubjects || steps >= this.sliceSize
      if (!mayBeCrowded || stream.config.max_msgs_per_subject < 0 || index.count === index.subjectCount) return
      for (let seq = index.next(0); seq > 0 && !stream.isClosed; seq = index.next(seq + 1)) {
        const subject = index.subjectOf(seq) as string
        if (isCrowded(subject)) this.remove(index.firstOfSubject(subject))
        while (this.isOverLimit) this.remove(index.firstSeq)
        if (++steps % this.sliceSize === 0) yield
      }
    } finally {
      this.trimsRunning--
    }
  }

  /** In an interest stream, removes what no reader needs any more, after one left or changed its filters. */
  dropUnwanted(fromSeq: number = 0): void {
    const { config, runtime, readers } = this.stream
    if (config.retention !== 'interest') return
    if (readers.all.length === 0) this.clear()
    else runtime.agenda.background(this.releaseAll(SubjectFilter.ALL, fromSeq, Infinity))
  }

  *releaseAll(filter: SubjectFilter, fromSeq: number, toSeq: number): Job {
    const { stream } = this
    const { index } = stream.log
    const lastSeq = Math.min(toSeq, index.lastSeq)
    let steps = 0
    for (let seq = index.next(fromSeq, filter); seq > 0 && seq <= lastSeq; seq = index.next(seq + 1, filter)) {
      this.release(seq)
      if (++steps % this.sliceSize === 0) yield
      if (stream.isClosed) return
    }
  }

  /** Returns how many messages went. What is published while a long purge runs stays. */
  *purge({ filter: text = '>', seq = Infinity, keep = 0 }: PurgeRequest): Job<number> {
    const { stream } = this
    const { log } = stream
    const filter = new SubjectFilter(text)
    const belowSeq = Math.min(seq, log.index.lastSeq + 1)
    let purged = 0
    if (filter.matchesAll && keep === 0 && belowSeq > log.index.lastSeq) {
      purged = this.clear()
      if (seq <= FIRST_SEQ_MAX) log.skipTo(seq - 1)
      stream.notePurge()
    } else {
      const wanted = keep > 0 ? log.index.countFrom(0, filter) - keep : Infinity
      const onRemoved = (removedSeq: number, subject: string): void => this.announce(removedSeq, subject, true)
      while (purged < wanted && !stream.isClosed) {
        const limit = Math.min(wanted - purged, this.sliceSize)
        const count = log.purge({ filter, belowSeq, limit, onRemoved })
        purged += count
        if (count < limit || purged === wanted) break
        yield
      }
    }
    for (const reader of stream.readers.all) reader.onPurged(text)
    return purged
  }

  /** Discard new refuses messages and never drops them, not even for a limit that was lowered. */
  private get isOverLimit(): boolean {
    const { max_msgs: maxMessages, max_bytes: maxBytes, discard } = this.stream.config
    const { index } = this.stream.log
    if (discard === 'new') return false
    return (maxMessages > 0 && index.count > maxMessages) || (maxBytes > 0 && index.bytes > maxBytes)
  }

  private isNeeded(seq: number): boolean {
    const subject = this.stream.log.index.subjectOf(seq)
    if (subject === undefined) return false
    for (const reader of this.stream.readers.matching(subject)) if (reader.needs(seq)) return true
    return false
  }

  private clear(): number {
    const count = this.stream.log.clear()
    for (const reader of this.stream.readers.all) reader.onCleared()
    this.stream.countUsage()
    return count
  }

  private announce(seq: number, subject: string, isPurge: boolean): void {
    const readers = this.stream.readers.concernedWith(subject)
    for (let index = 0; index < readers.length; index++) readers[index].onRemoved(seq, subject, isPurge)
    this.stream.countUsage()
  }
}
