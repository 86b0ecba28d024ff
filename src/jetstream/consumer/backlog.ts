import type { ConsumerConfig } from '../../protocol/api/consumer.js'
import { parseTimestamp } from '../../protocol/timestamp.js'
import type { MessageIndex } from '../../store/index/message-index.js'
import type { SubjectFilter } from '../../store/index/subject-filter.js'
import type { Latest } from '../stream/census.js'
import type { Stream } from '../stream/stream.js'

const NO_SEQS: Float64Array = new Float64Array(0)

/** The messages that a reader has yet to be given. They are counted once, and the count is then kept. */
export class Backlog {
  count = 0
  /** Up to `latestUpToSeq`, only these are wanted: the last of each subject when the reader started. */
  private readonly latest: Float64Array
  private latestAt = 0

  constructor(
    private readonly index: MessageIndex,
    readonly filter: SubjectFilter,
    public nextSeq: number,
    private readonly latestUpToSeq = 0,
    found?: Float64Array,
  ) {
    // Where no subject has two messages, as in most buckets, every one is the last.
    if (!found && index.count === index.subjectCount) this.latestUpToSeq = 0
    const latest = found ?? (nextSeq <= this.latestUpToSeq ? index.lastPerSubject(filter, latestUpToSeq) : NO_SEQS)
    // In place, which for a million takes a fraction of the time of `filter`.
    let kept = 0
    for (let at = 0; at < latest.length; at++) {
      if (latest[at] >= nextSeq && index.has(latest[at])) latest[kept++] = latest[at]
    }
    this.latest = latest.subarray(0, kept)
    this.count = this.latest.length + index.countFrom(Math.max(nextSeq, this.latestUpToSeq + 1), filter)
  }

  /** The next sequence to deliver, or 0. */
  peek(): number {
    const { index, latest } = this
    if (this.count === 0) {
      this.nextSeq = Math.max(this.nextSeq, index.lastSeq + 1)
      return 0
    }
    for (; this.latestAt < latest.length; this.latestAt++) {
      const seq = latest[this.latestAt]
      if (seq >= this.nextSeq && index.has(seq)) return seq
    }
    return index.next(Math.max(this.nextSeq, this.latestUpToSeq + 1), this.filter)
  }

  take(seq: number): void {
    this.nextSeq = seq + 1
    this.count--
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
export function startSeqOf(config: ConsumerConfig, stream: Stream, filter: SubjectFilter, latest?: Latest): number {
  const { index } = stream.log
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
      if (stream.config.max_msgs_per_subject === 1) return firstSeq
      return (latest?.seqs ?? index.lastPerSubject(filter))[0] ?? Math.max(firstSeq, latest?.upToSeq ?? index.lastSeq)
    case 'by_start_time':
      return index.seqAtTime(parseTimestamp(config.opt_start_time ?? '') ?? 0)
    case 'by_start_sequence':
      return Math.max(firstSeq, Math.min(config.opt_start_seq ?? 0, config.direct ? endSeq : Number.MAX_SAFE_INTEGER))
  }
}
