import type { EntryTable } from '../index/entry-table.js'
import { MessageIndex } from '../index/message-index.js'
import { NONE, SUBJECT } from '../index/page.js'
import { DuplicateWindow, type IdRecorder } from './duplicate-window.js'
import { Expiries, type ExpiryRecorder } from './expiries.js'
import { type JournalRecorder, Journals } from './journal.js'

export interface LogIdentity {
  account: string
  name: string
}

/** What a stream is. */
export interface Definition extends LogIdentity {
  meta: unknown
  /** Counts the changes to `meta`, so that a start can tell which of its copies is the newest. */
  revision?: number
}

/** Messages that were damaged on disk, in the shape of stream info's `lost`. */
export interface LostData {
  msgs: number[]
  bytes: number
}

/** `lost` lists no more sequences than this, so that stream info still fits in a message. */
export const LOST_SEQS_MAX = 50_000

/** Hears every change to a stream other than a new message. */
export interface Recorder extends IdRecorder, ExpiryRecorder, JournalRecorder {
  /** No message from `firstSeq` to `lastSeq` exists or ever will. */
  removed(firstSeq: number, lastSeq: number): void
  defined(definition: Definition): void
  lost(lost: LostData): void
}

/** All that is known of a stream without reading a message. `Home` is what holds the bodies of a page of entries. */
export class LogContents<Home = unknown> {
  private readonly recording: { recorder: Recorder | undefined } = { recorder: undefined }
  readonly index: MessageIndex
  readonly ids = new DuplicateWindow(this.recording)
  readonly expiries = new Expiries(this.recording)
  readonly journals = new Journals(this.recording)
  lost: LostData | undefined

  constructor(
    public definition: Definition,
    readonly entries: EntryTable<Home>,
  ) {
    this.index = new MessageIndex(entries as EntryTable)
  }

  /** From now on every change is told to this recorder. */
  recordTo(recorder: Recorder): void {
    this.recording.recorder = recorder
  }

  setMeta(meta: unknown): void {
    const { account, name, revision = 0 } = this.definition
    this.definition = { account, name, meta, revision: revision + 1 }
    this.recording.recorder?.defined(this.definition)
  }

  skipTo(lastSeq: number, timeUs = this.index.lastTimeUs): void {
    const { index } = this
    if (lastSeq <= index.lastSeq) return
    this.recording.recorder?.removed(index.lastSeq + 1, lastSeq)
    index.lastSeq = lastSeq
    index.lastTimeUs = timeUs
  }

  remove(seq: number): string | undefined {
    const { entries } = this
    const handle = entries.find(seq)
    if (handle === NONE) return undefined
    const subject = entries.subjects.nameOf(entries.cell(handle, SUBJECT))
    entries.remove(handle)
    this.expiries.delete(seq)
    this.recording.recorder?.removed(seq, seq)
    return subject
  }

  clear(): number {
    const { count, lastSeq } = this.index
    this.entries.clear()
    this.expiries.clear()
    if (count > 0) this.recording.recorder?.removed(1, lastSeq)
    return count
  }

  addLost(seqs: number[], bytes: number): void {
    const { msgs, bytes: bytesBefore } = this.lost ?? { msgs: [], bytes: 0 }
    this.lost = { msgs: [...msgs, ...seqs].slice(0, LOST_SEQS_MAX), bytes: bytesBefore + bytes }
    this.recording.recorder?.lost(this.lost)
  }
}
