import { type ApiErrorBody, apiErrorBody } from '../../../protocol/api/errors.js'
import type { StreamConfig } from '../../../protocol/api/stream.js'
import type { HeapGuard } from '../../../store/heap-guard.js'
import type { StreamLog } from '../../../store/stream-log.js'
import { exceeds } from '../../config/rules.js'
import type { Quota } from '../quota.js'
import type { Arrival } from './arrival.js'
import type { Earlier } from './earlier.js'

const HEADER_BYTES_MAX = 65_535
/** What a subject or an id takes on the heap, beside its text. */
const HEAP_OVERHEAD_BYTES = 128
const HELD_OVERHEAD_BYTES = 512

export type HeapRoom = Pick<HeapGuard, 'levelAfter' | 'refusesLasting' | 'refusesPassing' | 'reason'>

/** The third step: whether a message is small enough, and the server, the account and the stream have room for it. */
export class Room {
  constructor(
    private readonly log: Pick<StreamLog, 'index' | 'sizeFor'>,
    private readonly quota: Pick<Quota, 'refusal'>,
    private readonly heap: HeapRoom,
  ) {}

  /** One that is not to be kept needs no room. */
  check(arrival: Arrival, config: StreamConfig, isKept: boolean): ApiErrorBody | undefined {
    const { earlier } = arrival
    const excess = oversize(arrival, config)
    if (excess) return excess
    const isHeapShort = this.heap.levelAfter(HEAP_OVERHEAD_BYTES + arrival.subject.length + arrival.headerSize) !== 'ok'
    if (isHeapShort && this.burdensHeap(arrival, config)) return apiErrorBody('streamStoreFailed', this.heap.reason)
    if (!(isKept || earlier)) return undefined
    const bytes = this.bytesOf(arrival)
    const refusal = this.quota.refusal(bytes + (earlier?.bytes ?? 0))
    if (refusal || config.discard !== 'new') return refusal
    const reason = earlier
      ? this.batchLimitReached(arrival, earlier, config, bytes)
      : this.limitReached(arrival, config, bytes)
    return reason === undefined ? undefined : apiErrorBody('streamStoreFailed', reason)
  }

  /** What can be told of a batch's message without regard to the stream's own messages. */
  screen(arrival: Arrival, config: StreamConfig): ApiErrorBody | undefined {
    const refusal = this.quota.refusal(this.bytesOf(arrival)) ?? oversize(arrival, config)
    if (refusal || !arrival.asked.batchId) return refusal
    // An atomic batch's messages are objects on the heap until it ends.
    const isHeapShort = this.heap.refusesPassing(HELD_OVERHEAD_BYTES + arrival.headerSize)
    return isHeapShort ? apiErrorBody('streamStoreFailed', this.heap.reason) : undefined
  }

  bytesOf({ subject, headerSize, size }: Arrival): number {
    return this.log.sizeFor(subject, headerSize, size)
  }

  /** The stream's own messages, and one that takes the place of others, as a key's deletion does, still go in. */
  private burdensHeap({ bringer, subject, asked }: Arrival, config: StreamConfig): boolean {
    if (bringer === 'self') return false
    const onSubject = this.log.index.countOfSubject(subject)
    if (onSubject === 0 || (asked.id && config.duplicate_window)) return this.heap.refusesLasting(0)
    if (asked.rollup || exceeds(onSubject + 1, config.max_msgs_per_subject)) return false
    return asked.ttl ? this.heap.refusesLasting(0) : this.heap.refusesPassing(0)
  }

  /** As in nats-server, a batch needs room for all of its messages, even those that replace others. */
  private batchLimitReached(
    { subject, asked }: Arrival,
    earlier: Earlier,
    config: StreamConfig,
    bytes: number,
  ): string | undefined {
    const { index } = this.log
    if (exceeds(index.count + earlier.count + 1, config.max_msgs)) return 'maximum messages exceeded'
    if (exceeds(index.bytes + earlier.bytes + bytes, config.max_bytes)) return 'maximum bytes exceeded'
    if (!config.discard_new_per_subject || asked.rollup) return undefined
    const onSubject = index.countOfSubject(subject) + earlier.countOn(subject) + 1
    return exceeds(onSubject, config.max_msgs_per_subject) ? 'maximum messages per subject exceeded' : undefined
  }

  /** A message that replaces the oldest of its subject needs no room of its own. */
  private limitReached({ subject, asked }: Arrival, config: StreamConfig, bytes: number): string | undefined {
    const { index } = this.log
    const { max_msgs_per_subject: perSubject, max_msgs: maxMessages, max_bytes: maxBytes } = config
    const replaces = perSubject > 0 && index.countOfSubject(subject) >= perSubject
    if (replaces && config.discard_new_per_subject && !asked.rollup) return 'maximum messages per subject exceeded'
    if (maxMessages > 0 && index.count >= maxMessages && !replaces) return 'maximum messages exceeded'
    if (maxBytes < 0 || index.bytes + bytes <= maxBytes) return undefined
    return replaces && index.sizeOf(index.firstOfSubject(subject)) >= bytes ? undefined : 'maximum bytes exceeded'
  }
}

export function oversize({ headerSize, size }: Arrival, config: StreamConfig): ApiErrorBody | undefined {
  if (config.max_msg_size >= 0 && size > config.max_msg_size) return apiErrorBody('streamMessageExceedsMaximum')
  return headerSize > HEADER_BYTES_MAX ? apiErrorBody('streamHeaderExceedsMaximum') : undefined
}
