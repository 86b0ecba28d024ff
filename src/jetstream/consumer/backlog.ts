import { type ConsumerConfig, consumerFilters } from '../../protocol/api/consumer.js'
import { parseTimestamp } from '../../protocol/timestamp.js'
import type { MessageIndex } from '../../store/index/message-index.js'
import { SubjectFilter } from '../../store/index/subject-filter.js'

const NO_SEQS: Float64Array = new Float64Array(0)
const UPCOMING_MAX = 64

/** The last message of each subject, in rising order, among those up to a sequence. */
export interface Latest {
  upToSeq: number
  seqs: Float64Array
}

/** The messages that a reader has yet to be given. They are counted once, and the count is then kept. */
export class Backlog {
  count = 0
  nextSeq = 0
  /** Up to `latestUpToSeq`, only these are wanted: the last of each subject when the reader started. */
  private latest = NO_SEQS
  private latestAt = 0
  private latestUpToSeq = 0
  /** The first few of them, if they were seen to arrive. A narrow filter then needs no search past others' messages. */
  private upcoming: number[] = []

  constructor(
    private readonly index: MessageIndex,
    public filter: SubjectFilter,
    nextSeq: number,
    latestUpToSeq = 0,
    found?: Float64Array,
  ) {
    this.restart(filter, nextSeq, latestUpToSeq, found)
  }

  /** Counts anew, from another place or through another filter. */
  restart(filter: SubjectFilter, nextSeq: number, latestUpToSeq: number, found?: Float64Array): void {
    const { index } = this
    this.filter = filter
    this.nextSeq = nextSeq
    this.latestAt = 0
    this.upcoming = []
    // Where no subject has two messages, as in most buckets, every one is the last.
    this.latestUpToSeq = !found && index.count === index.subjectCount ? 0 : latestUpToSeq
    const latest = found ?? (nextSeq <= this.latestUpToSeq ? index.lastPerSubject(filter, latestUpToSeq) : NO_SEQS)
    // In place, which for a million takes a fraction of the time of `filter`.
    let kept = 0
    for (let at = 0; at < latest.length; at++) {
      if (latest[at] >= nextSeq && index.has(latest[at])) latest[kept++] = latest[at]
    }
    this.latest = latest.subarray(0, kept)
    this.count = this.latest.length + index.countFrom(Math.max(nextSeq, this.latestUpToSeq + 1), filter)
  }

  /** Whether a message is stored and passes the filter, wherever it lies. */
  matches(seq: number): boolean {
    const subject = this.index.subjectOf(seq)
    return subject !== undefined && this.filter.matches(subject)
  }

  /** The next sequence to deliver, or 0. */
  peek(): number {
    const { index, latest } = this
    if (this.count === 0) {
      this.nextSeq = Math.max(this.nextSeq, index.lastSeq + 1)
      return 0
    }
    if (this.upcoming.length > 0) return this.upcoming[0]
    for (; this.latestAt < latest.length; this.latestAt++) {
      const seq = latest[this.latestAt]
      if (seq >= this.nextSeq && index.has(seq)) return seq
    }
    return index.next(Math.max(this.nextSeq, this.latestUpToSeq + 1), this.filter)
  }

  take(seq: number): void {
    this.nextSeq = seq + 1
    this.count--
    if (this.upcoming.length > 0) this.upcoming.shift()
  }

  /** A message that matches the filter was stored. Returns whether it is one to come. */
  onAppended(seq: number): boolean {
    if (seq < this.nextSeq) return false
    const { upcoming, count } = this
    if (upcoming.length === count && count < UPCOMING_MAX && !this.filter.matchesAll) upcoming.push(seq)
    this.count++
    return true
  }

  onRemoved(seq: number, subject: string): void {
    if (!this.includes(seq) || !this.filter.matches(subject)) return
    this.count--
    const at = this.upcoming.indexOf(seq)
    if (at >= 0) this.upcoming.splice(at, 1)
  }

  onCleared(): void {
    this.count = 0
    this.upcoming = []
  }

  /** Whether a message that matches the filter is still to come. */
  includes(seq: number): boolean {
    if (seq < this.nextSeq) return false
    if (seq > this.latestUpToSeq) return true
    const { latest } = this
    let low = this.latestAt
    for (let high = latest.length; low < high;) {
      const middle = (low + high) >> 1
      if (latest[middle] < seq) low = middle + 1
      else high = middle
    }
    return latest[low] === seq
  }
}

/** Where a new consumer starts. Only an explicit sequence may lie beyond the end of the stream. */
export function startSeqOf(
  config: ConsumerConfig,
  index: MessageIndex,
  keepsOnePerSubject: boolean,
  latest?: Latest,
): number {
  const filter = new SubjectFilter(consumerFilters(config))
  const firstSeq = Math.max(index.firstSeq, 1)
  const endSeq = index.lastSeq + 1
  switch (config.deliver_policy) {
    case 'all':
      return firstSeq
    case 'new':
      return endSeq
    case 'last':
      return Math.max(firstSeq, filter.matchesAll ? index.lastSeq : index.last(filter))
    case 'last_per_subject':
      if (keepsOnePerSubject) return firstSeq
      return (latest?.seqs ?? index.lastPerSubject(filter))[0] ?? Math.max(firstSeq, latest?.upToSeq ?? index.lastSeq)
    case 'by_start_time':
      return index.seqAtTime(parseTimestamp(config.opt_start_time ?? '') ?? 0)
    case 'by_start_sequence':
      return Math.max(firstSeq, Math.min(config.opt_start_seq ?? 0, config.direct ? endSeq : Number.MAX_SAFE_INTEGER))
  }
}
