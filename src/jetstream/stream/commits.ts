import { type ApiErrorBody, apiErrorBody } from '../../protocol/api/errors.js'
import { ByteWriter } from '../../protocol/bytes.js'
import { ownBytes } from '../../protocol/owned.js'
import type { StoreError } from '../../store/errors.js'
import { COMMITTED, type StreamLog } from '../../store/stream-log.js'
import type { Agenda, Task } from '../agenda.js'
import type { Bus, Sender } from '../bus.js'
import { type Answer, Answers, type ReplyAddress } from './answers.js'

/** Beyond either, clients that add to the wait are no longer read from until it is shorter. */
const BACKLOG_BYTES_MAX = 4 * 1024 * 1024
const WAITING_ANSWERS_MAX = 16_384

export interface CommitsNeeds {
  readonly log: Pick<StreamLog, 'index' | 'barrier' | 'backlogBytes' | 'onCommit'>
  readonly agenda: Pick<Agenda, 'task'>
  readonly bus: Pick<Bus, 'publishView'>
  /** Hears how each write ended. */
  onWritten(error: StoreError | undefined): void
}

/** What waits for one barrier. */
interface Batch {
  readonly ticket: number
  lastSeq: number
  readonly answers: Answers
  readonly actions: ((isDurable: boolean) => void)[]
  isSettled: boolean
  error: StoreError | undefined
}

/**
 * Holds back whatever would tell the world of a change until the change is on disk: publish acks, confirmed acks,
 * republished copies and deliveries. Under a flood it slows the senders down instead of dropping anything.
 */
export class Commits {
  private durableSeq: number
  /** Messages whose write failed stay in the stream, and are kept from readers: a crash would reuse their sequences. */
  private hasFailed = false
  private readonly batches: Batch[] = []
  private waitingAnswers = 0
  private readonly waitingReaders = new Set<Task>()
  private readonly held = new Set<Sender>()
  private readonly sender: Task
  private readonly ackStartText: string
  private readonly ackStart: ByteWriter

  constructor(
    private readonly streamName: string,
    domain: string | undefined,
    private readonly needs: CommitsNeeds,
  ) {
    const { log, agenda } = needs
    this.durableSeq = log.index.lastSeq
    this.sender = agenda.task(() => this.sendSettled())
    this.ackStartText = `${JSON.stringify({ stream: streamName, domain }).slice(0, -1)},"seq":`
    this.ackStart = ByteWriter.holding(ownBytes(this.ackStartText))
    log.onCommit = (ticket, error) => this.settle(ticket, error)
  }

  /** Whether a message may be delivered. If not, `reader` runs once more of the stream may. */
  isDurable(seq: number, reader: Task): boolean {
    if (seq <= this.durableSeq) return true
    this.waitingReaders.add(reader)
    return false
  }

  /** Asks for the changes so far to be made durable, and holds their sender back if the disk is behind. */
  request(sender?: Sender): void {
    this.current()
    this.holdIfBehind(sender)
  }

  answer(to: ReplyAddress, answer: Answer, sender: Sender | undefined): void {
    this.current().answers.add(to, answer)
    this.waitingAnswers++
    this.holdIfBehind(sender)
  }

  /** A publish ack with more fields, each after a comma. */
  acknowledgement(seq: number, fields: string): Answer {
    return { onceDurable: `${this.ackStartText}${seq}${fields}}` }
  }

  refusal(error: ApiErrorBody): string {
    return JSON.stringify({ error, stream: this.streamName, seq: 0 })
  }

  /** Runs an action once the changes so far are durable or have failed to be, before the answers. */
  afterwards(action: (isDurable: boolean) => void): void {
    this.current().actions.push(action)
  }

  /** Clients that wait for a deleted stream are still answered, when the store fails their tickets. */
  close(): void {
    this.releaseSenders()
  }

  private current(): Batch {
    const { log } = this.needs
    const ticket = log.barrier()
    let batch = this.batches.at(-1)
    if (batch?.ticket !== ticket || (batch.isSettled && ticket !== COMMITTED)) {
      const isSettled = ticket === COMMITTED
      batch = { ticket, lastSeq: 0, answers: new Answers(), actions: [], isSettled, error: undefined }
      this.batches.push(batch)
      if (isSettled) this.sender.soon()
    }
    batch.lastSeq = log.index.lastSeq
    return batch
  }

  private get isBehind(): boolean {
    return this.waitingAnswers > WAITING_ANSWERS_MAX || this.needs.log.backlogBytes > BACKLOG_BYTES_MAX
  }

  private holdIfBehind(sender: Sender | undefined): void {
    if (sender === undefined || !this.isBehind || this.held.has(sender)) return
    this.held.add(sender)
    sender.hold()
  }

  private releaseSenders(): void {
    const senders = [...this.held]
    this.held.clear()
    for (const sender of senders) sender.release()
  }

  private settle(ticket: number, error: StoreError | undefined): void {
    for (const batch of this.batches) {
      if (batch.isSettled || batch.ticket > ticket) continue
      batch.isSettled = true
      batch.error = error
    }
    if (this.hasFailed && !error) this.current()
    this.hasFailed = error !== undefined
    this.needs.onWritten(error)
    this.sender.soon()
  }

  private sendSettled(): void {
    const { bus } = this.needs
    const unsettledAt = this.batches.findIndex((batch) => !batch.isSettled)
    const settled = this.batches.splice(0, unsettledAt < 0 ? this.batches.length : unsettledAt)
    for (const { lastSeq, answers, actions, error } of settled) {
      if (!error) this.durableSeq = lastSeq
      this.waitingAnswers -= answers.count
      for (const action of actions) action(!error)
      const failure = error && this.refusal(apiErrorBody('streamStoreFailed', error.message))
      answers.send(bus, this.ackStart, failure)
    }
    for (const reader of this.waitingReaders) reader.soon()
    this.waitingReaders.clear()
    if (this.held.size > 0 && (!this.isBehind || this.batches.length === 0)) this.releaseSenders()
  }
}
