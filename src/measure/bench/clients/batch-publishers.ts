import type { HeaderFields } from '../../../protocol/headers.js'
import type { MessageView } from '../../../protocol/message.js'
import { publisherTag } from '../stamp.js'
import type { RequesterTask } from '../tasks.js'
import { Batcher } from './batcher.js'
import type { ThreadContext } from './client.js'
import { FrameWriter, NUMBER_BLANK, REPLY_TOKEN_DIGITS } from './frames.js'

/** One less than fits a blank, since the message that ends a batch takes a number too. */
const FAST_BATCH_MAX = 10 ** REPLY_TOKEN_DIGITS - 2

/** What a stream says of a batch. The last answer is a publish ack, which has no `type`. */
interface BatchReply {
  type?: 'ack' | 'gap' | 'err'
  seq?: number
  msgs?: number
  count?: number
  error?: { description: string }
}

function readReply(message: MessageView): BatchReply {
  try {
    return { ...JSON.parse(message.text()) }
  } catch {
    return { error: { description: 'the answer did not come from a stream' } }
  }
}

abstract class BatchPublisher extends Batcher {
  /** Frames whose last blank takes the message's place in its batch, and the others the batch's number. */
  protected frames(reply: string, headers: HeaderFields = [], hasContent = true): FrameWriter {
    const { shape } = this.task
    const content = hasContent
      ? { headers: [...shape.headers, ...headers] }
      : { headers, payload: 0, messageIds: false }
    return new FrameWriter({ ...this.task, shape: { ...shape, ...content } }, this.connection, reply)
  }

  protected send(frames: FrameWriter, place: number, sequence = 0, dueAtMs = 0): void {
    frames.fillBlanks(this.batchNumber, place)
    frames.write(publisherTag(this.task.publisherId, this.warmup), sequence, this.stampTimeNs(dueAtMs), 0)
  }
}

/** All of a batch is stored, or none of it. Only its first and last messages ask for an answer. */
export class AtomicPublisher extends BatchPublisher {
  private readonly kinds: Record<'first' | 'middle' | 'commit' | 'end', FrameWriter>

  constructor(thread: ThreadContext, task: RequesterTask) {
    super(thread, task)
    const reply = `${this.inbox}.${NUMBER_BLANK}`
    const headers: HeaderFields = [
      ['Nats-Batch-Id', `${this.inbox.split('.').at(-1)}-${NUMBER_BLANK}`],
      ['Nats-Batch-Sequence', NUMBER_BLANK],
    ]
    this.kinds = {
      first: this.frames(reply, headers),
      middle: this.frames('', headers),
      commit: this.frames(reply, [...headers, ['Nats-Batch-Commit', '1']]),
      end: this.frames(reply, [...headers, ['Nats-Batch-Commit', 'eob']], false),
    }
  }

  protected room(): number {
    return this.task.inFlightMax - this.written
  }

  protected write(sequence: number, dueAtMs: number, isLast: boolean): void {
    this.isClosed = isLast || this.room() === 0
    this.send(
      this.kinds[this.isClosed ? 'commit' : this.written === 1 ? 'first' : 'middle'],
      this.written,
      sequence,
      dueAtMs,
    )
  }

  protected endBatch(): void {
    this.isClosed = true
    this.send(this.kinds.end, this.written + 1)
  }

  protected onReply(message: MessageView): void {
    if (message.end === message.payloadStart) return
    const { count, error } = readReply(message)
    if (count !== this.written) return this.refuse(error?.description ?? 'the stream did not commit the whole batch')
    this.confirm(count)
    this.nextBatch()
  }
}

/** One batch for as long as nothing goes wrong, with an ack for every so many messages. */
export class FastPublisher extends BatchPublisher {
  private readonly kinds: Record<'first' | 'middle' | 'end', FrameWriter>
  /** How many messages the server wants between two acks. 0 until it has accepted the batch. */
  private flow = 0
  private trouble: string | undefined

  constructor(thread: ThreadContext, task: RequesterTask) {
    super(thread, task)
    // The batch's id is the token after its number, and must be no other publisher's.
    const id = `${this.inbox.split('.').at(-1)}-${NUMBER_BLANK}`
    const reply = (operation: number): string =>
      `${this.inbox}.${NUMBER_BLANK}.${id}.${task.ackEvery}.fail.${NUMBER_BLANK}.${operation}.$FI`
    this.kinds = { first: this.frames(reply(0)), middle: this.frames(reply(1)), end: this.frames(reply(3), [], false) }
  }

  protected room(): number {
    const { inFlightMax, ackEvery = inFlightMax } = this.task
    const window = this.flow === 0 ? 1 : this.flow * (inFlightMax / ackEvery)
    return Math.min(this.confirmed + window, FAST_BATCH_MAX) - this.written
  }

  protected write(sequence: number, dueAtMs: number): void {
    this.send(this.kinds[this.written === 1 ? 'first' : 'middle'], this.written, sequence, dueAtMs)
    if (this.written === FAST_BATCH_MAX) this.endBatch()
  }

  protected endBatch(): void {
    this.isClosed = true
    this.send(this.kinds.end, this.written + 1)
  }

  protected onReply(message: MessageView): void {
    const { type, seq = 0, msgs = 1, count = 0, error } = readReply(message)
    if (type === 'ack') {
      this.flow = msgs
      return this.confirm(seq)
    }
    if (type) {
      // The server ends the batch now, and its last answer says how far it got.
      this.trouble ??= error?.description ?? 'a message did not reach the stream'
      this.isClosed = true
      return
    }
    this.confirm(count)
    if (this.confirmed < this.written)
      this.refuse(this.trouble ?? error?.description ?? 'the stream ended the batch early')
    else this.nextBatch()
  }

  protected override nextBatch(): void {
    super.nextBatch()
    this.flow = 0
    this.trouble = undefined
  }
}
