import { consumerFilters } from '../../protocol/api/consumer.js'
import { filterCovers } from '../../protocol/subject.js'
import type { MessageIndex } from '../../store/index/message-index.js'
import { SubjectFilter } from '../../store/index/subject-filter.js'
import { isWorker } from '../config/consumer-config.js'
import { Backlog, type Latest, startSeqOf } from './backlog.js'
import type { ConsumerRecord } from './record.js'
import type { Tracker } from './tracker.js'

export interface CursorNeeds {
  readonly index: MessageIndex
  readonly tracker: Pick<Tracker, 'ledger' | 'placeAt' | 'skipTo' | 'onRemoved' | 'dropMissing'>
  record(): ConsumerRecord
  /** There is another message to deliver. */
  onAvailable(): void
}

/** Where a consumer stands in its stream. It is the reader that the stream tells of each message that comes or goes. */
export class Cursor {
  readonly backlog: Backlog
  filters: string[]

  /** Without a `startSeq` it goes on from where the tracker stands. */
  constructor(
    private readonly context: CursorNeeds,
    startSeq: number | undefined,
    latest: Latest | undefined,
  ) {
    this.filters = consumerFilters(context.record().config)
    if (startSeq !== undefined) context.tracker.placeAt(startSeq - 1)
    const nextSeq = startSeq ?? this.resumedSeq()
    const filter = new SubjectFilter(this.filters)
    this.backlog = new Backlog(context.index, filter, nextSeq, this.latestUpToSeq, latest?.seqs)
  }

  get isWorker(): boolean {
    return isWorker(this.context.record().config)
  }

  get holdsStrays(): boolean {
    const { filteredFromSeq = 0 } = this.context.record()
    const { oldest, exhausted } = this.context.tracker.ledger
    return (oldest?.seq ?? Infinity) < filteredFromSeq || (filteredFromSeq > 0 && exhausted.size > 0)
  }

  /** It has dealt with everything up to here, or given it up. */
  get passedSeq(): number {
    return (this.context.tracker.ledger.oldest?.seq ?? this.backlog.nextSeq) - 1
  }

  /** Counts what is to come from a sequence on, through the filters that the record has now. */
  restart(nextSeq: number): void {
    this.filters = consumerFilters(this.context.record().config)
    this.backlog.restart(new SubjectFilter(this.filters), nextSeq, this.latestUpToSeq)
  }

  /** Why it may not be reset to a sequence. It never goes back beyond the start that it was given. */
  resetFault(seq: number): string | undefined {
    const { config } = this.context.record()
    const { deliver_policy: policy } = config
    if (policy === 'by_start_sequence') return seq < (config.opt_start_seq ?? 0) ? 'below start seq' : undefined
    if (policy === 'by_start_time')
      return seq < startSeqOf(config, this.context.index, false) ? 'below start time' : undefined
    return policy === 'all' ? undefined : 'not allowed'
  }

  needs(seq: number): boolean {
    return this.backlog.includes(seq) || this.context.tracker.ledger.holds(seq)
  }

  onAppended(seq: number): void {
    if (this.backlog.onAppended(seq)) this.context.onAvailable()
  }

  onRemoved(seq: number, subject: string, isPurge: boolean): void {
    if (seq < this.backlog.nextSeq) this.context.tracker.onRemoved(seq, isPurge)
    else this.backlog.onRemoved(seq, subject)
  }

  onCleared(): void {
    this.backlog.onCleared()
    this.context.tracker.dropMissing()
  }

  /** A purge counts as progress: the consumer moves up to the first message that is left for it. */
  onPurged(filter: string): void {
    const { backlog, filters } = this
    const { index, tracker } = this.context
    const isCovered = filter === '>' || (filters.length > 0 && filters.every((own) => filterCovers(filter, own)))
    const firstSeq = isCovered ? index.next(0, new SubjectFilter(filter)) || index.lastSeq + 1 : index.firstSeq
    backlog.nextSeq = Math.max(backlog.nextSeq, firstSeq)
    tracker.skipTo(backlog.nextSeq - 1)
  }

  private get latestUpToSeq(): number {
    const { config, createdAtSeq } = this.context.record()
    return config.deliver_policy === 'last_per_subject' ? createdAtSeq : 0
  }

  /** Damage to the end of a log can leave a consumer beyond it, from where it would skip new messages. */
  private resumedSeq(): number {
    const { index, tracker } = this.context
    const { config, filteredFromSeq = 0 } = this.context.record()
    const highestSeq = Math.max(index.lastSeq, (config.opt_start_seq ?? 0) - 1)
    if (tracker.ledger.deliveredSeq > highestSeq) tracker.placeAt(highestSeq)
    return Math.max(tracker.ledger.deliveredSeq, Math.min(filteredFromSeq - 1, index.lastSeq)) + 1
  }
}
