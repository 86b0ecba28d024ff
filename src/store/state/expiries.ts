import { DeadlineHeap } from '../../timers/deadline-heap.js'
import { LargeMap } from '../large-map.js'
import type { Recording } from './recording.js'

const SWEEP_MIN_ENTRIES = 1024

export interface ExpiryRecorder {
  expiry(seq: number, expiresUs: number): void
}

/** When messages with a TTL of their own expire, in wall time. An expiry goes when its message does. */
export class Expiries {
  size = 0
  private bySeq = new LargeMap<number, number>()
  private heap = new DeadlineHeap<number>()

  constructor(private readonly recording: Recording<ExpiryRecorder>) {}

  /** The earliest expiry; Infinity if there is none. */
  get nextUs(): number {
    const { heap } = this
    while (heap.size > 0 && this.bySeq.get(heap.firstTicket) !== heap.firstDeadline) heap.removeFirst()
    return heap.firstDeadline
  }

  /** The message that expires first, if it is due, or else 0. It stays due until it is removed or `set` anew. */
  due(nowUs: number): number {
    return this.nextUs <= nowUs ? this.heap.firstTicket : 0
  }

  get(seq: number): number | undefined {
    return this.size === 0 ? undefined : this.bySeq.get(seq)
  }

  /** The message must exist. Infinity marks one that never expires. */
  set(seq: number, expiresUs: number): void {
    this.delete(seq)
    this.bySeq.add(seq, expiresUs)
    this.size++
    if (expiresUs !== Infinity) this.heap.push(seq, expiresUs, seq)
    if (this.heap.size > SWEEP_MIN_ENTRIES + 2 * this.size) this.heap.retain((kept) => this.get(kept) !== undefined)
    this.recording.recorder?.expiry(seq, expiresUs)
  }

  /** @internal */
  delete(seq: number): void {
    if (this.size > 0 && this.bySeq.delete(seq)) this.size--
  }

  /** @internal */
  clear(): void {
    this.size = 0
    this.bySeq = new LargeMap()
    this.heap = new DeadlineHeap()
  }

  /** @internal */
  list(): Iterable<[seq: number, expiresUs: number]> {
    return this.bySeq
  }
}
