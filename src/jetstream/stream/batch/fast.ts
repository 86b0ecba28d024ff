import { type ApiErrorBody, apiErrorBody } from '../../../protocol/api/errors.js'
import type { BatchFlowReply, StreamConfig } from '../../../protocol/api/stream.js'
import { isBeyondApiLevel } from '../../required-level.js'
import type { ReplyAddress } from '../answers.js'
import type { Arrival } from '../intake/arrival.js'
import { Earlier } from '../intake/earlier.js'
import type { Intake } from '../intake/intake.js'
import type { Publisher } from '../intake/publisher.js'
import { FastReply, Operation } from './fast-reply.js'
import { Flow } from './flow.js'
import { batchFields, type BatchSurroundings, isValidBatchId, OpenBatches } from './open-batches.js'

/** A fast batch stores each message before it looks at the next. */
const NONE_EARLIER = new Earlier()

export interface FastNeeds extends BatchSurroundings {
  readonly intake: Pick<Intake, 'screen' | 'take'>
}

interface FastBatch {
  readonly id: string
  readonly allowsGaps: boolean
  readonly flow: Flow
  /** How far the batch has got, by its own count. */
  seq: number
  /** The stream's sequence of its last stored message. */
  storedSeq: number
  /** Rollups that are still running, which its last ack waits for. */
  work: Promise<unknown> | undefined
}

/** Stores the messages of fast batches as they come, and acknowledges many at a time. */
export class FastBatches {
  private readonly open: OpenBatches<FastBatch>
  private readonly reply = new FastReply()
  private isAllowed = false

  constructor(private readonly needs: FastNeeds) {
    this.open = new OpenBatches('fast', needs, (id) => this.open.end(id))
  }

  configure({ allow_batched: isAllowed = false }: StreamConfig): void {
    this.isAllowed = isAllowed
    if (!isAllowed) this.close()
  }

  /** Returns false for an ordinary message, whose reply subject only happens to end like a batch's. */
  take(address: ReplyAddress, arrival: Arrival, publisher: Publisher): boolean {
    const isWellFormed = this.reply.read(address)
    if (!isWellFormed && !this.isAllowed) return false
    const found = this.needs.intake.screen(arrival) ?? this.find(isWellFormed, arrival)
    if ('err_code' in found) publisher.refuse(found)
    else if (this.reply.operation === Operation.ping) this.ping(found, publisher)
    else this.append(found, arrival, publisher)
    return true
  }

  close(): void {
    for (const id of this.open.ids()) this.open.end(id)
  }

  private find(isWellFormed: boolean, { asked }: Arrival): FastBatch | ApiErrorBody {
    const { open } = this
    const { id, seq, operation, flow, allowsGaps } = this.reply
    if (!this.isAllowed) return apiErrorBody('batchPublishDisabled')
    if (!isWellFormed) return apiErrorBody('batchPublishInvalidPattern')
    let batch = open.resume(id)
    if (batch === undefined) {
      if (!isValidBatchId(id)) return apiErrorBody('batchPublishInvalidBatchId')
      if (seq !== 1 || operation === Operation.ping) return apiErrorBody('batchPublishUnknownBatchId')
      if (open.isFull) return apiErrorBody('batchPublishTooManyInflight')
      const start = { seq: 0, storedSeq: 0, work: undefined }
      batch = open.begin(id, { id, allowsGaps, flow: new Flow(flow, open.count === 0), ...start })
    }
    if (!isBeyondApiLevel(asked.requiredLevel)) return batch
    open.end(id)
    return apiErrorBody('requiredApiLevel')
  }

  /** A publisher that misses an ack asks for it again, and says how far it has got. */
  private ping(batch: FastBatch, publisher: Publisher): void {
    const { seq } = this.reply
    if (seq > batch.seq) {
      if (!this.bridgeGap(batch, seq + 1, publisher)) return
      batch.flow.advance(seq, this.open.count)
    }
    acknowledge(batch, publisher)
  }

  private append(batch: FastBatch, arrival: Arrival, publisher: Publisher): void {
    const { seq, operation } = this.reply
    if (seq !== batch.seq + 1 && !this.bridgeGap(batch, seq, publisher)) return
    if (operation === Operation.end) return this.finish(batch, publisher)
    if (operation === Operation.start) acknowledge(batch, publisher)
    const isLast = operation === Operation.commit

    arrival.earlier = NONE_EARLIER
    const outcome = this.needs.intake.take(arrival)
    if (typeof outcome !== 'number') return this.reject(batch, outcome, isLast, publisher)
    batch.seq = seq
    if (outcome > 0) batch.storedSeq = outcome
    if (arrival.rollup) batch.work = Promise.all([batch.work, arrival.rollup])

    // The last ack stands for this one too, except after a duplicate.
    if ((!isLast || outcome < 0) && batch.flow.advance(seq, this.open.count)) acknowledge(batch, publisher)
    else publisher.commit()
    if (isLast) this.finish(batch, publisher, seq === 1 && outcome < 0 && !batch.allowsGaps ? -outcome : 0)
  }

  /** Reports that `seq` is not the next. Returns whether the batch goes on from there. */
  private bridgeGap(batch: FastBatch, seq: number, publisher: Publisher): boolean {
    publisher.answer(textOf({ type: 'gap', last_seq: batch.seq + 1, seq }))
    const goesOn = batch.allowsGaps && seq > batch.seq
    if (goesOn) batch.seq = seq - 1
    else this.finish(batch, publisher)
    return goesOn
  }

  private reject(batch: FastBatch, error: ApiErrorBody, isLast: boolean, publisher: Publisher): void {
    const seq = batch.seq + 1
    if (seq === 1 && !batch.allowsGaps) {
      this.open.end(batch.id)
      return publisher.refuse(error)
    }
    publisher.answer(textOf({ type: 'err', seq, error }))
    if (batch.allowsGaps && !isLast) batch.seq = seq
    else this.finish(batch, publisher)
  }

  /** A batch of one duplicate is answered with its `originalSeq`, as a lone publish would be. */
  private finish({ id, seq, storedSeq, work }: FastBatch, publisher: Publisher, originalSeq = 0): void {
    this.open.end(id)
    const fields = (originalSeq > 0 ? ',"duplicate": true' : '') + batchFields(id, seq)
    publisher.acknowledge(originalSeq || storedSeq, fields, work)
  }
}

function acknowledge({ flow }: FastBatch, publisher: Publisher): void {
  publisher.answer({ onceDurable: textOf({ type: 'ack', seq: flow.ackedSeq, msgs: flow.messagesPerAck }) })
}

function textOf(reply: BatchFlowReply): string {
  return JSON.stringify(reply)
}
