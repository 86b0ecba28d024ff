import { LargeMap } from '../large-map.js'
import type { Recording } from './recording.js'

export interface RememberedId {
  readonly id: string
  readonly seq: number
  readonly timeUs: number
}

export interface IdRecorder {
  messageId(id: string, seq: number, timeUs: number): void
  idsForgotten(upToSeq: number): void
}

const ID_OVERHEAD_BYTES = 18

/** The ids of recent messages. An id outlives its message and a restart, until `forgetUpTo` passes it. */
export class DuplicateWindow {
  /** @internal Roughly what the ids take on disk. */
  bytes = 0
  /** @internal */
  forgottenUpToSeq = 0
  private readonly byId = new LargeMap<string, RememberedId>()
  /** Oldest first, from `head` on. */
  private queue: RememberedId[] = []
  private head = 0

  constructor(private readonly recording: Recording<IdRecorder>) {}

  /** When the oldest id was added; Infinity if there is none. */
  get oldestTimeUs(): number {
    return this.head < this.queue.length ? this.queue[this.head].timeUs : Infinity
  }

  get(id: string): RememberedId | undefined {
    return this.byId.get(id)
  }

  /** Ids are added in order of sequence. One replaces an earlier use of the same id. */
  add(id: string, seq: number, timeUs: number): void {
    this.keep({ id, seq, timeUs })
  }

  /** @internal Like `add`, and keeps the very object. */
  keep(entry: RememberedId): void {
    const { id, seq, timeUs } = entry
    this.byId.delete(id)
    this.byId.add(id, entry)
    this.queue.push(entry)
    this.bytes += id.length + ID_OVERHEAD_BYTES
    this.recording.recorder?.messageId(id, seq, timeUs)
  }

  /** Forgets the ids added at or before a time, but no more than `limit`. Returns how many. */
  forgetUpTo(timeUs: number, limit = Infinity): number {
    let forgotten = 0
    for (; forgotten < limit && this.head < this.queue.length && this.oldestTimeUs <= timeUs; forgotten++) {
      const entry = this.queue[this.head++]
      if (this.byId.get(entry.id) === entry) this.byId.delete(entry.id)
      this.bytes -= entry.id.length + ID_OVERHEAD_BYTES
      this.forgottenUpToSeq = entry.seq
    }
    if (forgotten === 0) return 0
    if (this.head * 2 >= this.queue.length) {
      this.queue = this.queue.slice(this.head)
      this.head = 0
    }
    this.recording.recorder?.idsForgotten(this.forgottenUpToSeq)
    return forgotten
  }

  /** The window must not change meanwhile. */
  *newestFirst(): Generator<RememberedId> {
    for (let at = this.queue.length - 1; at >= this.head; at--) yield this.queue[at]
  }

  /** @internal The ids as they are now, oldest first. */
  list(): RememberedId[] {
    return this.queue.slice(this.head)
  }
}
