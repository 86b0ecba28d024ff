import { type EntryHandler, EntryPacker, unpackEntries } from './entries.js'
import type { Recording } from './recording.js'

/** Writes the owner's whole present state as entries, which then replace all earlier ones. It must change nothing. */
export type Restate = (write: EntryHandler) => void

export interface JournalRecorder {
  journalDefined(journal: Journal): void
  journalDeleted(journal: Journal): void
  /** The journal has entries to collect, and had none before. */
  journalChanged(journal: Journal): void
  /** The journal's whole state is to be written down. */
  journalReplaced(journal: Journal): void
}

/**
 * Durable state that belongs with a stream, such as a consumer's: JSON metadata, and a list of small entries whose
 * meaning is the owner's. It is written into the stream's own log, so it is never ahead of the stream or behind it.
 */
export class Journal {
  /** @internal Entries that the recorder has yet to collect. */
  readonly fresh = new EntryPacker()
  /** @internal Entries read back, kept until an owner attaches. */
  recovered: Uint8Array[] = []
  /** @internal The size of the last restatement, and of what has been written since. */
  restatedBytes = 0
  /** @internal */
  appendedBytes = 0
  /** @internal */
  deleted = false
  private restate: Restate | undefined

  constructor(
    private readonly recording: Recording<JournalRecorder>,
    /** @internal */
    readonly id: number,
    readonly name: string,
    public meta: unknown,
  ) {}

  /**
   * Replays the stored entries in order. From then on the store calls `restate` whenever it wants to shorten the
   * journal or take a snapshot, between turns and never from inside a call of yours.
   */
  attach(replay: EntryHandler, restate: Restate): void {
    this.replay(replay)
    this.recovered = []
    this.restate = restate
  }

  /** Tells the present state, and changes nothing. Once there is an owner, it is the owner's restatement. */
  replay(handler: EntryHandler): void {
    this.restate?.(handler)
    for (const packed of this.recovered) unpackEntries(packed, handler)
  }

  /** Gives a journal that has no owner yet its whole state. */
  fill(restate: Restate): void {
    this.recoverState(pack(restate))
  }

  /** Any double is kept exactly. Zeros take no room, and whole numbers below 2^32 half. */
  append(kind: number, a = 0, b = 0, c = 0, d = 0): void {
    const { recorder } = this.recording
    if (recorder === undefined || this.deleted) return
    if (this.restate === undefined) this.keep(kind, a, b, c, d)
    if (this.fresh.length === 0) recorder.journalChanged(this)
    this.fresh.add(kind, a, b, c, d)
  }

  setMeta(meta: unknown): void {
    this.meta = meta
    if (!this.deleted) this.recording.recorder?.journalDefined(this)
  }

  /** @internal Takes a whole state that was read back, in place of all that came before. */
  recoverState(packed: Uint8Array): void {
    this.recovered = [packed]
    this.restatedBytes = packed.length
    this.appendedBytes = 0
    this.recording.recorder?.journalReplaced(this)
  }

  /** @internal The whole state as packed entries. */
  packState(): Uint8Array {
    return this.restate === undefined ? Buffer.concat(this.recovered) : pack(this.restate)
  }

  /** Until there is an owner to restate it, the entries are the only account of the state. */
  private keep(kind: number, a: number, b: number, c: number, d: number): void {
    this.recovered.push(pack((write) => write(kind, a, b, c, d)))
  }
}

function pack(restate: Restate): Uint8Array {
  const packer = new EntryPacker()
  restate((kind, a, b, c, d) => packer.add(kind, a, b, c, d))
  return packer.take()
}

/** A stream's journals by name. */
export class Journals {
  /** @internal */
  lastId = 0
  private readonly byName = new Map<string, Journal>()

  constructor(private readonly recording: Recording<JournalRecorder>) {}

  get(name: string): Journal | undefined {
    return this.byName.get(name)
  }

  list(): Journal[] {
    return [...this.byName.values()]
  }

  /** Starts an empty journal, in place of any other of that name. `meta` must survive `JSON.stringify`. */
  create(name: string, meta: unknown, id = this.lastId + 1): Journal {
    this.delete(name)
    this.lastId = Math.max(this.lastId, id)
    const journal = new Journal(this.recording, id, name, meta)
    this.byName.set(name, journal)
    this.recording.recorder?.journalDefined(journal)
    return journal
  }

  delete(name: string): void {
    const journal = this.byName.get(name)
    if (journal === undefined) return
    this.byName.delete(name)
    journal.deleted = true
    this.recording.recorder?.journalDeleted(journal)
  }
}
