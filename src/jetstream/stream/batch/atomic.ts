import { type ApiErrorBody, apiErrorBody } from '../../../protocol/api/errors.js'
import type { StreamConfig } from '../../../protocol/api/stream.js'
import { isBeyondApiLevel } from '../../required-level.js'
import { expectedSeq } from '../directives.js'
import type { Arrival } from '../intake/arrival.js'
import type { Intake } from '../intake/intake.js'
import type { Publisher } from '../intake/publisher.js'
import { batchFields, type BatchSurroundings, isValidBatchId, OpenBatches } from './open-batches.js'

const MESSAGES_MAX_DEFAULT = 1000
/** Open batches wait in memory, and each is written in one go. */
const BATCH_MIB_MAX = 256
const ALL_BATCHES_MIB_MAX = 1024
const MIB = 1024 * 1024

export type AbandonReason = 'timeout' | 'large' | 'incomplete' | 'unsupported'

export interface AtomicNeeds extends BatchSurroundings {
  readonly intake: Pick<Intake, 'screen' | 'takeAll'>
  onAbandoned(id: string, reason: AbandonReason): void
}

interface AtomicBatch {
  readonly messages: Arrival[]
  bytes: number
}

/** A fault that ends a batch, and the reason to announce, if nats-server announces one. */
type Fault = [error: ApiErrorBody, reason?: AbandonReason]

/**
 * Holds the messages of atomic batches until their commit, then stores them in one turn. The log keeps a turn whole
 * or not at all, so a crash needs no more care than that.
 */
export class AtomicBatches {
  private readonly open: OpenBatches<AtomicBatch>
  private isAllowed = false

  constructor(private readonly needs: AtomicNeeds) {
    this.open = new OpenBatches('atomic', needs, (id) => this.end(id, 'timeout'))
  }

  configure({ allow_atomic: isAllowed = false }: StreamConfig): void {
    this.isAllowed = isAllowed
    if (!isAllowed) this.close()
  }

  take(id: string, arrival: Arrival, publisher: Publisher): void {
    const { batchSeq = '', batchCommit: commit } = arrival.asked
    const seq = expectedSeq(batchSeq)
    // The commit `eob` only marks the end, and is not stored.
    const count = commit === 'eob' ? seq - 1 : seq
    const refusal = this.needs.intake.screen(arrival) ?? this.headerFault(id, seq)
    if (refusal) return publisher.refuse(refusal)

    let batch = this.open.resume(id)
    if (batch === undefined) {
      if (seq !== 1) return publisher.refuse(this.countFault(count) ?? apiErrorBody('atomicPublishIncompleteBatch'))
      if (this.open.isFull) return publisher.refuse(apiErrorBody('atomicPublishTooManyInflight'))
      batch = this.open.begin(id, { messages: [], bytes: 0 })
    }
    const fault = this.batchFault(batch, arrival, seq, count)
    if (fault) {
      this.end(id, fault[1])
      return publisher.refuse(fault[0])
    }
    if (commit !== 'eob') this.hold(batch, arrival)
    if (commit === undefined) publisher.nod()
    else this.commit(id, batch.messages, publisher)
  }

  close(): void {
    for (const id of this.open.ids()) this.end(id)
  }

  private headerFault(id: string, seq: number): ApiErrorBody | undefined {
    if (!this.isAllowed) return apiErrorBody('atomicPublishDisabled')
    if (!isValidBatchId(id)) return apiErrorBody('atomicPublishInvalidBatchId')
    return Number.isNaN(seq) ? apiErrorBody('atomicPublishMissingSeq') : undefined
  }

  private countFault(count: number): ApiErrorBody | undefined {
    const most = this.needs.limits.batchMessages ?? MESSAGES_MAX_DEFAULT
    return count > most ? apiErrorBody('atomicPublishTooLarge', most) : undefined
  }

  private batchFault(batch: AtomicBatch, { asked, size }: Arrival, seq: number, count: number): Fault | undefined {
    const { batchCommit: commit = '1', requiredLevel } = asked
    if (commit !== '1' && commit !== 'eob') return [apiErrorBody('atomicPublishInvalidCommit')]
    if (isBeyondApiLevel(requiredLevel)) return [apiErrorBody('requiredApiLevel'), 'unsupported']
    if (seq !== batch.messages.length + 1 || count === 0) {
      return [apiErrorBody('atomicPublishIncompleteBatch'), 'incomplete']
    }
    const excess = this.countFault(count) ?? this.sizeFault(batch, size)
    return excess && [excess, 'large']
  }

  private sizeFault(batch: AtomicBatch, size: number): ApiErrorBody | undefined {
    if (batch.bytes + size > BATCH_MIB_MAX * MIB) return apiErrorBody('atomicPublishTooLarge', `${BATCH_MIB_MAX} MiB`)
    const isCrowded = this.needs.batchTotals.bytes + size > ALL_BATCHES_MIB_MAX * MIB
    return isCrowded ? apiErrorBody('atomicPublishTooManyInflight') : undefined
  }

  private hold(batch: AtomicBatch, arrival: Arrival): void {
    arrival.keep()
    batch.messages.push(arrival)
    batch.bytes += arrival.size
    this.needs.batchTotals.bytes += arrival.size
  }

  private commit(id: string, messages: Arrival[], publisher: Publisher): void {
    this.end(id)
    const last = messages[messages.length - 1]
    const refusal = this.needs.intake.takeAll(messages)
    if (refusal) return publisher.refuse(refusal)
    const rollups = messages.flatMap(({ rollup }) => rollup ?? [])
    publisher.acknowledge(
      last.seq,
      batchFields(id, messages.length),
      rollups.length > 0 ? Promise.all(rollups) : undefined,
    )
  }

  private end(id: string, reason?: AbandonReason): void {
    this.needs.batchTotals.bytes -= this.open.end(id)?.bytes ?? 0
    if (reason) this.needs.onAbandoned(id, reason)
  }
}
