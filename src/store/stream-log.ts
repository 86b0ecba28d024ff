import { StoreError } from './errors.js'
import type { EntryTable } from './index/entry-table.js'
import type { MessageIndex } from './index/message-index.js'
import { NONE, SUBJECT } from './index/page.js'
import { SubjectFilter } from './index/subject-filter.js'
import type { LogContents, LostData } from './state/contents.js'
import type { DuplicateWindow } from './state/duplicate-window.js'
import type { Expiries } from './state/expiries.js'
import type { Journals } from './state/journal.js'
import { StoredMessage } from './stored-message.js'

export type StorageType = 'file' | 'memory'

export interface PurgeOptions {
  filter?: SubjectFilter
  /** Only messages before this sequence. */
  belowSeq?: number
  /** Stop after this many. A slice of 20,000 takes a few milliseconds. */
  limit?: number
  /** Called after each removal. It must not change the log. */
  onRemoved?: (seq: number, subject: string) => void
}

/** What `barrier` returns when there is nothing to wait for. */
export const COMMITTED = 0

/**
 * One stream's messages and everything that must survive with them. It applies no limits and runs no timers of the
 * stream's. Every change is visible at once and durable later; `barrier` says when. After a crash the log is as it
 * was at the end of some turn: the changes of one synchronous run of code survive together or not at all.
 */
export abstract class StreamLog<Home = unknown> {
  abstract readonly storage: StorageType
  readonly account: string
  readonly name: string
  readonly index: MessageIndex
  readonly ids: DuplicateWindow
  readonly expiries: Expiries
  readonly journals: Journals

  /**
   * Settles every ticket up to this one. With an error the changes are not on disk and must not be acknowledged; like
   * those of a request that timed out they stay in effect, and are written if the disk recovers.
   */
  onCommit: (ticket: number, error: StoreError | undefined) => void = () => {}
  /** Called from inside `load` when a message turns out to be damaged. It has been removed and added to `lost`. */
  onLost: (seq: number, subject: string) => void = () => {}

  protected readonly entries: EntryTable<Home>
  protected readonly loaded = new StoredMessage()

  constructor(
    /** @internal */
    readonly contents: LogContents<Home>,
  ) {
    this.account = contents.definition.account
    this.name = contents.definition.name
    this.entries = contents.entries
    this.index = contents.index
    this.ids = contents.ids
    this.expiries = contents.expiries
    this.journals = contents.journals
  }

  get meta(): unknown {
    return this.contents.definition.meta
  }

  get lost(): LostData | undefined {
    return this.contents.lost
  }

  /** Bytes accepted and not yet on disk. Hold publishers back while it is high, and look again in `onCommit`. */
  get backlogBytes(): number {
    return 0
  }

  /** What a message would add to `index.bytes`. `size` is that of headers and payload together. */
  abstract sizeFor(subject: string, headerSize: number, size: number): number

  /** Why `append` would throw right now, such as a full disk. Ask before removing anything to make room. */
  refusal(_subject = ''): StoreError | undefined {
    return undefined
  }

  /** From now on a barrier passes once its changes are written, and the sync follows. `flush` still waits for it. */
  syncLazily(): void {}

  /**
   * Copies `bytes[start, end)`, whose first `headerSize` bytes are a header block, and returns its sequence.
   * An explicit `seq` may leave a gap. Throws a StoreError, having changed nothing, if it cannot be taken.
   */
  append(
    subject: string,
    bytes: Uint8Array,
    start: number,
    headerSize: number,
    end: number,
    timeUs: number,
    seq = this.index.lastSeq + 1,
  ): number {
    const { index } = this
    if (!(seq > index.lastSeq)) throw new RangeError(`Sequence ${seq} does not come after ${index.lastSeq}`)
    if (seq >= Number.MAX_SAFE_INTEGER) throw new StoreError('too-large', 'the stream has run out of sequences')
    this.put(subject, bytes, start, headerSize, end, timeUs, seq)
    this.contents.skipTo(seq - 1)
    index.lastSeq = seq
    index.lastTimeUs = timeUs
    return seq
  }

  /** Uses up the sequences through `lastSeq` without messages: for `first_seq`, or a message nobody wants. */
  skipTo(lastSeq: number, timeUs = this.index.lastTimeUs): void {
    this.contents.skipTo(lastSeq, timeUs)
  }

  /** Undefined if there is no such message. Throws a StoreError if the disk cannot be read. */
  load(seq: number): StoredMessage | undefined {
    const { entries, loaded } = this
    const handle = entries.find(seq)
    if (handle === NONE || !this.fetch(handle, seq)) return undefined
    loaded.seq = seq
    loaded.timeUs = entries.timeOf(handle)
    loaded.subject = entries.subjects.nameOf(entries.cell(handle, SUBJECT))
    return loaded
  }

  /** Returns the message's subject, or undefined if there was no such message. */
  remove(seq: number): string | undefined {
    return this.contents.remove(seq)
  }

  /** Like `remove`, and overwrites the message. The next barrier waits for that too. */
  erase(seq: number): string | undefined {
    const handle = this.entries.find(seq)
    if (handle !== NONE) this.overwrite(handle, seq)
    return this.remove(seq)
  }

  /** Removes matching messages, oldest first, and returns how many. For a large purge use `limit`, and yield. */
  purge({ filter = SubjectFilter.ALL, belowSeq = Infinity, limit = Infinity, onRemoved }: PurgeOptions = {}): number {
    let purged = 0
    for (let seq = 0; purged < limit; purged++) {
      seq = this.index.next(seq, filter)
      if (seq === 0 || seq >= belowSeq) break
      const subject = this.remove(seq) as string
      onRemoved?.(seq, subject)
    }
    return purged
  }

  /** Removes every message in constant time, and returns how many there were. */
  clear(): number {
    return this.contents.clear()
  }

  /** `meta` must survive `JSON.stringify`. */
  setMeta(meta: unknown): void {
    this.contents.setMeta(meta)
  }

  /**
   * Asks for every change so far to be made durable, and returns the ticket that `onCommit` will then settle.
   * Tickets never fall, and many calls share one. COMMITTED means that nothing, and no earlier ticket, is outstanding.
   */
  barrier(): number {
    return COMMITTED
  }

  /** `barrier` as a promise, for the API's replies. Rejects with a StoreError. */
  flush(): Promise<void> {
    return Promise.resolve()
  }

  /** Stores the body and adds its entry. */
  protected abstract put(
    subject: string,
    bytes: Uint8Array,
    start: number,
    headerSize: number,
    end: number,
    timeUs: number,
    seq: number,
  ): void

  /** Points `loaded` at the body. Returns false if the message is lost. */
  protected abstract fetch(handle: number, seq: number): boolean

  protected abstract overwrite(handle: number, seq: number): void
}
