import type { PurgeRequest, StreamConfig } from '../../protocol/api/stream.js'
import { SubjectFilter } from '../../store/index/subject-filter.js'
import type { StreamLog } from '../../store/stream-log.js'
import type { Agenda, Job } from '../agenda.js'
import { exceeds } from '../config/rules.js'
import { FIRST_SEQ_MAX } from '../config/stream-config.js'
import type { Quota } from './quota.js'
import type { Readers } from './readers.js'

/**
 * Removals in one slice of a long job: few, since the first slices run before the compiler has warmed up. Each may
 * concern many readers, and that makes slices shorter.
 */
const SLICE_REMOVALS = 1024
const READERS_PER_REMOVAL_COST = 16
const REMOVALS_DURING_TRIM = 2

export interface RetentionNeeds {
  readonly log: StreamLog
  readonly readers: Readers
  readonly quota: Pick<Quota, 'count'>
  readonly agenda: Pick<Agenda, 'start' | 'background'>
  config(): Pick<StreamConfig, 'retention' | 'discard' | 'max_msgs' | 'max_bytes' | 'max_msgs_per_subject'>
  /** A purge has taken every message. */
  onEmptied(): void
  onFault(error: unknown): void
}

/** Every way out of a stream. All of them end in `announce` or `clear`, which tell the readers. */
export class Retention {
  private trimsRunning = 0
  private isClosed = false

  constructor(private readonly needs: RetentionNeeds) {
    needs.log.onLost = (seq, subject) => this.announce(seq, subject, false)
  }

  get sliceSize(): number {
    return Math.ceil(SLICE_REMOVALS / (1 + this.needs.readers.crowd / READERS_PER_REMOVAL_COST))
  }

  /** Returns whether there was such a message. */
  remove(seq: number, erase = false): boolean {
    const { log } = this.needs
    const subject = erase ? log.erase(seq) : log.remove(seq)
    if (subject !== undefined) this.announce(seq, subject, false)
    return subject !== undefined
  }

  /** A reader has done with a message. Unless limits alone decide, it goes when no other needs it. */
  release(seq: number): void {
    if (this.needs.config().retention !== 'limits' && !this.isNeeded(seq)) this.remove(seq)
  }

  /** Makes room after a message on this subject was stored. */
  enforceLimits(subject: string): void {
    const { index } = this.needs.log
    const perSubject = this.needs.config().max_msgs_per_subject
    // While lowered limits are being met in slices, meeting them here would do all of that at once.
    for (let left = this.trimsRunning > 0 ? REMOVALS_DURING_TRIM : Infinity; left > 0; left--) {
      if (perSubject > 0 && index.countOfSubject(subject) > perSubject) this.remove(index.firstOfSubject(subject))
      else if (this.isOverLimit) this.remove(index.firstSeq)
      else break
    }
    this.countUsage()
  }

  /** Brings the whole stream within its limits, after they were lowered or it was recovered. */
  *trim(checksSubjects: boolean): Job {
    const { index } = this.needs.log
    const perSubject = (): number => this.needs.config().max_msgs_per_subject
    this.trimsRunning++
    try {
      let steps = 0
      while (this.isOverLimit && !this.isClosed) {
        this.remove(index.firstSeq)
        if (++steps % this.sliceSize === 0) yield
      }
      // In order of sequence, so that the pass also covers what is published while it runs.
      const mayBeCrowded = checksSubjects || steps >= this.sliceSize
      if (!mayBeCrowded || perSubject() < 0 || index.count === index.subjectCount) return
      for (let seq = index.next(0); seq > 0 && !this.isClosed; seq = index.next(seq + 1)) {
        const subject = index.subjectOf(seq) as string
        if (exceeds(index.countOfSubject(subject), perSubject())) this.remove(index.firstOfSubject(subject))
        while (this.isOverLimit) this.remove(index.firstSeq)
        if (++steps % this.sliceSize === 0) yield
      }
    } finally {
      this.trimsRunning--
    }
  }

  /** In an interest stream, removes what no reader needs any more, after one left or changed its filters. */
  dropUnwanted(fromSeq: number = 0): void {
    const { agenda, readers } = this.needs
    if (this.needs.config().retention !== 'interest') return
    if (readers.count === 0) this.clear()
    else agenda.background(this.releaseAll(SubjectFilter.ALL, fromSeq, Infinity))
  }

  *releaseAll(filter: SubjectFilter, fromSeq: number, toSeq: number): Job {
    const { index } = this.needs.log
    const lastSeq = Math.min(toSeq, index.lastSeq)
    let steps = 0
    for (let seq = index.next(fromSeq, filter); seq > 0 && seq <= lastSeq; seq = index.next(seq + 1, filter)) {
      this.release(seq)
      if (++steps % this.sliceSize === 0) yield
      if (this.isClosed) return
    }
  }

  /** Returns how many messages went. What is published while a long purge runs stays. */
  *purge({ filter: text = '>', seq = Infinity, keep = 0 }: PurgeRequest): Job<number> {
    const { log } = this.needs
    const filter = new SubjectFilter(text)
    const belowSeq = Math.min(seq, log.index.lastSeq + 1)
    let purged = 0
    if (filter.matchesAll && keep === 0 && belowSeq > log.index.lastSeq) {
      purged = this.clear()
      if (seq <= FIRST_SEQ_MAX) log.skipTo(seq - 1)
      // Below sequence 1 there is nothing to purge.
      if (seq !== 1) this.needs.onEmptied()
    } else {
      const wanted = keep > 0 ? log.index.countFrom(0, filter) - keep : Infinity
      const onRemoved = (removedSeq: number, subject: string): void => this.announce(removedSeq, subject, true)
      while (purged < wanted && !this.isClosed) {
        const limit = Math.min(wanted - purged, this.sliceSize)
        const count = log.purge({ filter, belowSeq, limit, onRemoved })
        purged += count
        if (count < limit || purged === wanted) break
        yield
      }
    }
    for (const reader of this.needs.readers.overlapping(text)) reader.onPurged(text)
    return purged
  }

  /** Removes the matching messages before a sequence. Returns a promise if that takes more than one slice. */
  rollUp(filter: string, seq: number): Promise<unknown> | undefined {
    const purged = this.needs.agenda.start(this.purge({ filter, seq }))
    return purged instanceof Promise ? purged.catch((error: unknown) => this.needs.onFault(error)) : undefined
  }

  /** Ends the jobs that are running. */
  close(): void {
    this.isClosed = true
  }

  private countUsage(): void {
    this.needs.quota.count(this.needs.log.index.bytes)
  }

  /** Discard new refuses messages and never drops them, not even for a limit that was lowered. */
  private get isOverLimit(): boolean {
    const { max_msgs: maxMessages, max_bytes: maxBytes, discard } = this.needs.config()
    const { index } = this.needs.log
    if (discard === 'new') return false
    return (maxMessages > 0 && index.count > maxMessages) || (maxBytes > 0 && index.bytes > maxBytes)
  }

  private isNeeded(seq: number): boolean {
    const subject = this.needs.log.index.subjectOf(seq)
    if (subject === undefined) return false
    for (const reader of this.needs.readers.matching(subject)) if (reader.needs(seq)) return true
    return false
  }

  private clear(): number {
    const count = this.needs.log.clear()
    for (const reader of this.needs.readers.overlapping('>')) reader.onCleared()
    this.countUsage()
    return count
  }

  private announce(seq: number, subject: string, isPurge: boolean): void {
    const readers = this.needs.readers.concernedWith(subject)
    for (let index = 0; index < readers.length; index++) readers[index].onRemoved(seq, subject, isPurge)
    this.countUsage()
  }
}
