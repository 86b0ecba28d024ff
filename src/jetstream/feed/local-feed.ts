import { apiErrorBody } from '../../protocol/api/errors.js'
import type { StreamConfig, StreamSource, StreamSourceInfo } from '../../protocol/api/stream.js'
import { StoreError } from '../../store/errors.js'
import { SubjectFilter } from '../../store/index/subject-filter.js'
import type { StreamLog } from '../../store/stream-log.js'
import type { Clock } from '../../timers/clock.js'
import type { Timer } from '../../timers/scheduler.js'
import type { Agenda, Task } from '../agenda.js'
import { Backlog } from '../consumer/backlog.js'
import { seqAt } from '../stream/message-query.js'
import type { Reader } from '../stream/readers.js'
import { type Destination, Feed } from './feed.js'
import { streamIdentity } from './source-header.js'

const RUN_MESSAGES_MAX = 1024
const RUN_BYTES_MAX = 1024 * 1024
const RETRY_MS = 250

/** A stream of the same account, as one that copies it sees it. */
export interface Origin {
  readonly log: StreamLog
  readonly createdUs: number
  config(): Pick<StreamConfig, 'mirror' | 'retention'>
  addReader(reader: Reader): void
  deleteReader(reader: Reader): void
  /** An interest stream lets go of what no reader needs. */
  dropUnwanted(): void
  /** Whether a message may be copied. If not, `reader` runs once more of the stream may. */
  isDurable(seq: number, reader: Task): boolean
  /** These messages have been copied, and go unless another reader needs them. */
  release(filter: SubjectFilter, fromSeq: number, toSeq: number): void
}

export interface LocalAccess {
  readonly agenda: Pick<Agenda, 'task'>
  findOrigin(name: string): Origin | undefined
}

/**
 * Reads an origin of the same account straight from its log. An interest stream or a work queue keeps each message
 * until its copy is on disk.
 */
export class LocalFeed extends Feed implements Reader {
  private link: { origin: Origin; backlog: Backlog; startSeq: number } | undefined
  private securedSeq = 0
  private awaitsDisk = false
  private readonly task: Task
  private readonly retry: Timer

  constructor(
    destination: Destination,
    clock: Clock,
    source: StreamSource,
    private readonly access: LocalAccess,
  ) {
    super(destination, clock, source, source.name)
    this.task = access.agenda.task(() => this.copy())
    this.retry = clock.timer(() => this.task.soon())
  }

  protected get lag(): number {
    return this.link && this.heardAtMs !== undefined ? this.link.backlog.count : 0
  }

  protected get originLastSeq(): number {
    return this.link?.origin.log.index.lastSeq ?? Infinity
  }

  connect(): void {
    const { source } = this
    const origin = this.access.findOrigin(source.name)
    if (origin && origin.log === this.link?.origin.log) return
    this.close(false)
    this.error = origin ? undefined : apiErrorBody('streamNotFound')
    if (!origin) return
    this.identifyOrigin(streamIdentity(origin.createdUs))
    const { index } = origin.log
    const copied = this.alreadyCopied()
    if (copied) this.taken.moveTo(Math.min(copied.seq, index.seqAtTime(copied.timeUs + 1) - 1))
    if (!origin.config().mirror) this.stayWithin(index.lastSeq)
    const startSeq = source.opt_start_seq ?? (source.opt_start_time ? seqAt(index, source.opt_start_time) : 1)
    const nextSeq = this.position > 0 ? this.position + 1 : startSeq
    this.link = { origin, backlog: new Backlog(index, new SubjectFilter(this.filters), nextSeq), startSeq: nextSeq }
    // A crash may have come between securing a copy and releasing its original, so all are released once more.
    this.securedSeq = Math.min(startSeq, nextSeq) - 1
    origin.addReader(this)
    this.task.soon()
  }

  close(isForGood: boolean): void {
    this.link?.origin.deleteReader(this)
    if (isForGood) this.link?.origin.dropUnwanted()
    this.link = this.refusal = undefined
    this.retry.stop()
  }

  /** An origin in the same process is never out of touch. */
  override info(): StreamSourceInfo {
    if (this.link && this.heardAtMs !== undefined) this.heardAtMs = this.clock.nowMs()
    return super.info()
  }

  needs(seq: number): boolean {
    return seq > this.securedSeq
  }

  onAppended(seq: number): void {
    if (this.link?.backlog.onAppended(seq)) this.task.soon()
  }

  onRemoved(seq: number, subject: string): void {
    this.link?.backlog.onRemoved(seq, subject)
  }

  onCleared(): void {
    this.link?.backlog.onCleared()
  }

  onPurged(): void {}

  /** One run is on its way to the disk at a time, which keeps a long catch-up from filling memory. */
  private copy(): void {
    const { link } = this
    if (!link || this.awaitsDisk || this.retry.pending) return
    const { origin, backlog } = link
    this.heardAtMs = this.clock.nowMs()
    if (this.position === 0) {
      const passedSeq = Math.max(link.startSeq, origin.log.index.firstSeq) - 1
      if (origin.isDurable(Math.min(passedSeq, origin.log.index.lastSeq), this.task)) this.startAfter(passedSeq)
    }
    this.refusal = undefined
    for (let count = 0, bytes = 0; count < RUN_MESSAGES_MAX && bytes < RUN_BYTES_MAX; count++) {
      const seq = backlog.peek()
      if (seq === 0 || !origin.isDurable(seq, this.task)) break
      let message
      try {
        message = origin.log.load(seq)
      } catch (error) {
        if (!(error instanceof StoreError)) throw error
        this.waitAt(seq, apiErrorBody('streamGeneral', `the origin cannot be read: ${error.message}`))
        this.retry.reset(RETRY_MS)
        break
      }
      if (message === undefined) continue
      bytes += message.end - message.start
      if (!this.take(message.subject, message, seq, message.timeUs)) {
        this.retry.reset(RETRY_MS)
        break
      }
      backlog.take(seq)
    }
    const takenSeq = Math.min(this.position, origin.log.index.lastSeq)
    if (takenSeq <= this.securedSeq) return
    this.awaitsDisk = true
    this.destination.commit((isDurable) => {
      this.awaitsDisk = false
      if (this.link === link && isDurable) this.release(origin, backlog.filter, takenSeq)
      if (isDurable) this.task.later()
      else if (this.link) this.retry.reset(RETRY_MS)
    })
  }

  private release(origin: Origin, filter: SubjectFilter, upToSeq: number): void {
    const fromSeq = this.securedSeq + 1
    this.securedSeq = upToSeq
    if (origin.config().retention !== 'limits') origin.release(filter, fromSeq, upToSeq)
  }
}
