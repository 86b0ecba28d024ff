import { apiErrorBody } from '../../protocol/api/errors.js'
import type { StreamSource, StreamSourceInfo } from '../../protocol/api/stream.js'
import { SubjectFilter } from '../../store/index/subject-filter.js'
import type { Timer } from '../../timers/scheduler.js'
import type { Task } from '../agenda.js'
import { Backlog } from '../consumer/backlog.js'
import { seqAt } from '../stream/message-query.js'
import type { Reader } from '../stream/readers.js'
import type { Stream } from '../stream/stream.js'
import { Feed } from './feed.js'

const RUN_MESSAGES_MAX = 1024
const RUN_BYTES_MAX = 1024 * 1024
const RETRY_MS = 250

/**
 * Reads an origin of the same account straight from its log. An interest stream or a work queue keeps each message
 * until its copy is on disk.
 */
export class LocalFeed extends Feed implements Reader {
  private link: { origin: Stream; backlog: Backlog; startSeq: number } | undefined
  private securedSeq = 0
  private awaitsDisk = false
  private readonly task: Task
  private readonly retry: Timer

  constructor(stream: Stream, source: StreamSource) {
    super(stream, source, source.name)
    this.task = stream.runtime.agenda.task(() => this.copy())
    this.retry = stream.runtime.connectionClock.timer(() => this.task.soon())
  }

  protected get lag(): number {
    return this.link && this.heardAtMs !== undefined ? this.link.backlog.count : 0
  }

  connect(): void {
    const { stream, source } = this
    const origin = stream.account.findStream(source.name)
    if (origin && origin === this.link?.origin) return
    this.close()
    this.error = origin ? undefined : apiErrorBody('streamNotFound')
    if (!origin) return
    this.identifyOrigin(origin.createdUs)
    const { index } = origin.log
    if (!origin.config.mirror) this.stayWithin(index.lastSeq)
    const startSeq = source.opt_start_seq ?? (source.opt_start_time ? seqAt(index, source.opt_start_time) : 1)
    const nextSeq = this.position > 0 ? this.position + 1 : Math.min(startSeq, index.lastSeq + 1)
    this.link = { origin, backlog: new Backlog(index, new SubjectFilter(this.filters), nextSeq), startSeq: nextSeq }
    // A crash may have come between securing a copy and releasing its original, so all are released once more.
    this.securedSeq = Math.min(startSeq, nextSeq) - 1
    origin.readers.add(this)
    this.task.soon()
  }

  close(): void {
    this.link?.origin.readers.delete(this)
    this.link = undefined
    this.retry.stop()
  }

  /** An origin in the same process is never out of touch. */
  override info(): StreamSourceInfo {
    if (this.link && this.heardAtMs !== undefined) this.heardAtMs = this.stream.runtime.connectionClock.nowMs()
    return super.info()
  }

  needs(seq: number): boolean {
    return seq > this.securedSeq
  }

  onAppended(seq: number): void {
    if (!this.link?.backlog.includes(seq)) return
    this.link.backlog.count++
    this.task.soon()
  }

  onRemoved(seq: number, subject: string): void {
    const backlog = this.link?.backlog
    if (backlog?.includes(seq) && backlog.filter.matches(subject)) backlog.count--
  }

  onCleared(): void {
    if (this.link) this.link.backlog.count = 0
  }

  onPurged(): void {}

  /** One run is on its way to the disk at a time, which keeps a long catch-up from filling memory. */
  private copy(): void {
    const { link } = this
    if (!link || this.awaitsDisk || this.retry.pending) return
    const { origin, backlog } = link
    this.heardAtMs = this.stream.runtime.connectionClock.nowMs()
    if (this.position === 0) {
      const passedSeq = Math.max(link.startSeq, origin.log.index.firstSeq) - 1
      if (origin.commits.isDurable(passedSeq, this.task)) this.startAfter(passedSeq)
    }
    for (let count = 0, bytes = 0; count < RUN_MESSAGES_MAX && bytes < RUN_BYTES_MAX; count++) {
      const seq = backlog.peek()
      if (seq === 0 || !origin.commits.isDurable(seq, this.task)) break
      const message = origin.log.load(seq)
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
    this.stream.commits.afterwards((isDurable) => {
      this.awaitsDisk = false
      if (this.link === link && isDurable) this.release(origin, backlog.filter, takenSeq)
      if (isDurable) this.task.later()
      else if (this.link) this.retry.reset(RETRY_MS)
    })
  }

  private release(origin: Stream, filter: SubjectFilter, upToSeq: number): void {
    const fromSeq = this.securedSeq + 1
    this.securedSeq = upToSeq
    if (origin.config.retention === 'limits') return
    origin.runtime.agenda.background(origin.retention.releaseAll(filter, fromSeq, upToSeq))
  }
}
