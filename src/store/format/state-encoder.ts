import { stringifyExactJson } from '../../protocol/api/exact-json.js'
import type { Definition, LostData, Recorder } from '../state/contents.js'
import type { RememberedId } from '../state/duplicate-window.js'
import { EntryPacker } from '../state/entries.js'
import type { Journal } from '../state/journal.js'
import type { RecordWriter } from './record-writer.js'
import { Kind } from './records.js'

/** The kinds of entry in a facts record, each with its numbers. */
export const Fact = {
  /** first seq, how many more follow it */
  removed: 1,
  /** seq, time */
  expiry: 2,
  /** the newest seq whose id is forgotten */
  idsForgotten: 3,
  /** seq, number of the segment that holds it */
  erasing: 4,
  /** seq */
  erased: 5,
} as const

/** A note record holds one of these as JSON. */
export type Note =
  | ({ type: 'stream' } & Definition)
  | { type: 'lost'; lost: LostData }
  | { type: 'journal'; id: number; name: string; meta: unknown }
  | { type: 'journal-deleted'; id: number }
  | { type: 'journals-kept'; ids: number[] }

/** In an ids record, after the highest seq: `| seq f64 | time f64 | size u32 | id |` for each. */
export const ID_HEAD_BYTES = 20

const JOURNAL_SLACK_BYTES = 256 * 1024
const JOURNAL_GROWTH_MAX = 4
/** Notes and journal states up to this size are written twice, since losing one costs more than a message. */
const DOUBLED_BYTES_MAX = 16 * 1024

/** Collects the changes to a log other than its new messages, until they are drained as a few records. */
export class StateEncoder implements Recorder {
  private readonly facts = new EntryPacker()
  private readonly notes: Buffer[] = []
  private readonly ids: RememberedId[] = []
  private readonly changedJournals = new Set<Journal>()
  private readonly journalsToRestate = new Set<Journal>()
  /** A run of removals that may still grow; none while `runLast` is 0. */
  private runFirst = 0
  private runLast = 0

  constructor(private readonly onChange: () => void) {}

  removed(firstSeq: number, lastSeq: number): void {
    if (this.runLast === 0 || firstSeq !== this.runLast + 1) {
      this.endRun()
      this.runFirst = firstSeq
      this.onChange()
    }
    this.runLast = lastSeq
  }

  expiry(seq: number, expiresUs: number): void {
    this.fact(Fact.expiry, seq, expiresUs)
  }

  messageId(id: string, seq: number, timeUs: number): void {
    this.ids.push({ id, seq, timeUs })
    this.onChange()
  }

  idsForgotten(upToSeq: number): void {
    this.fact(Fact.idsForgotten, upToSeq)
  }

  defined({ account, name, meta, revision }: Definition): void {
    this.note({ type: 'stream', account, name, meta, revision })
  }

  lost(lost: LostData): void {
    this.note({ type: 'lost', lost })
  }

  journalDefined({ id, name, meta }: Journal): void {
    this.note({ type: 'journal', id, name, meta })
  }

  journalDeleted({ id }: Journal): void {
    this.note({ type: 'journal-deleted', id })
  }

  journalChanged(journal: Journal): void {
    this.changedJournals.add(journal)
    this.onChange()
  }

  journalReplaced(journal: Journal): void {
    this.journalsToRestate.add(journal)
    this.journalChanged(journal)
  }

  fact(kind: number, a: number, b = 0): void {
    this.facts.add(kind, a, b, 0, 0)
    this.onChange()
  }

  note(note: Note): void {
    this.notes.push(Buffer.from(stringifyExactJson(note)))
    this.onChange()
  }

  /** Writes what has been collected. It belongs after the messages of the same turn. */
  drain(out: RecordWriter): void {
    if (this.notes.length > 0) {
      for (const note of this.notes.splice(0)) repeatIfSmall(note, () => out.plain(Kind.note, note))
    }
    this.endRun()
    if (this.facts.length > 0) out.plain(Kind.facts, this.facts.take())
    if (this.ids.length > 0) writeIds(out, this.ids.splice(0))
    if (this.changedJournals.size === 0) return
    for (const journal of this.changedJournals) if (!journal.deleted) this.writeJournal(out, journal)
    this.changedJournals.clear()
    this.journalsToRestate.clear()
  }

  private endRun(): void {
    if (this.runLast > 0) this.facts.add(Fact.removed, this.runFirst, this.runLast - this.runFirst, 0, 0)
    this.runLast = 0
  }

  private writeJournal(out: RecordWriter, journal: Journal): void {
    const fresh = journal.fresh.take()
    journal.appendedBytes += fresh.length
    const isLong = journal.appendedBytes > JOURNAL_SLACK_BYTES + JOURNAL_GROWTH_MAX * journal.restatedBytes
    if (!isLong && !this.journalsToRestate.has(journal)) return out.tagged(Kind.journal, journal.id, fresh)
    const state = journal.packState()
    journal.restatedBytes = state.length
    journal.appendedBytes = 0
    repeatIfSmall(state, () => out.tagged(Kind.journalState, journal.id, state))
  }
}

function repeatIfSmall(body: Uint8Array, write: () => void): void {
  write()
  if (body.length <= DOUBLED_BYTES_MAX) write()
}

function writeIds(out: RecordWriter, ids: RememberedId[]): void {
  const body = Buffer.allocUnsafe(ids.reduce((sum, { id }) => sum + ID_HEAD_BYTES + id.length * 3, 0))
  let at = 0
  let highestSeq = 0
  for (const { id, seq, timeUs } of ids) {
    const size = body.write(id, at + ID_HEAD_BYTES)
    body.writeDoubleLE(seq, at)
    body.writeDoubleLE(timeUs, at + 8)
    body.writeUInt32LE(size, at + 16)
    at += ID_HEAD_BYTES + size
    highestSeq = Math.max(highestSeq, seq)
  }
  out.tagged(Kind.ids, highestSeq, body.subarray(0, at))
}
