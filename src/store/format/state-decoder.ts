import { parseExactJson } from '../../protocol/api/exact-json.js'
import type { LogContents } from '../state/contents.js'
import type { RememberedId } from '../state/duplicate-window.js'
import { unpackEntries } from '../state/entries.js'
import type { Journal } from '../state/journal.js'
import { Kind, type Records } from './records.js'
import { Fact, ID_HEAD_BYTES, type Note } from './state-encoder.js'

const TAG_BYTES = 8

export function isStateRecord(kind: number): boolean {
  return kind >= Kind.facts && kind <= Kind.journalState
}

/** Applies records of state to a log, in the order in which they were written. */
export class StateDecoder {
  /** The newest note about the stream itself. */
  stream: Extract<Note, { type: 'stream' }> | undefined
  /** Messages that are yet to be overwritten, and the numbers of their segments. */
  readonly erasures = new Map<number, number>()
  /** First and last, in turn, of each removed range in which some message was not there to remove. */
  readonly knownGaps: number[] = []
  private readonly journals = new Map<number, Journal>()
  /** Decoded last, since most are forgotten by then. */
  private idRecords: Buffer[] = []
  private idRecordsKept = 0
  private idsForgottenUpToSeq = 0

  constructor(private readonly log: LogContents) {}

  apply(records: Records, at: number): void {
    const kind = records.kind(at)
    if (kind === Kind.commit) this.reach(records.seq(at), records.timeUs(at))
    else if (kind === Kind.facts) unpackEntries(records.body(at), this.applyFact)
    else if (kind === Kind.note) this.applyNote(parseExactJson(records.body(at).toString()) as Note)
    else if (kind === Kind.ids) this.idRecords.push(Buffer.from(records.body(at)))
    else if (kind === Kind.journal || kind === Kind.journalState) this.applyJournal(kind, records.body(at))
  }

  finish(): void {
    const { ids } = this.log
    let lastSeq = (ids.forgottenUpToSeq = this.idsForgottenUpToSeq)
    // Restated ids come out of order, and some come twice.
    const remembered = this.idRecords.flatMap((body) => decodeIds(body, lastSeq)).sort((a, b) => a.seq - b.seq)
    for (const entry of remembered) {
      if (entry.seq > lastSeq) ids.keep(entry)
      lastSeq = entry.seq
    }
    this.idRecords = []
  }

  private reach(lastSeq: number, lastTimeUs: number): void {
    const { index } = this.log
    if (lastSeq < index.lastSeq) return
    index.lastSeq = lastSeq
    index.lastTimeUs = lastTimeUs
  }

  private readonly applyFact = (kind: number, seq: number, value: number): void => {
    if (!Number.isSafeInteger(seq) || !(value >= 0)) throw new RangeError(`A fact about sequence ${seq} makes no sense`)
    if (kind === Fact.removed) this.removeRange(seq, seq + value)
    else if (kind === Fact.expiry && this.log.index.has(seq)) this.log.expiries.set(seq, value)
    else if (kind === Fact.idsForgotten) this.forgetIds(seq)
    else if (kind === Fact.erasing) this.erasures.set(seq, value)
    else if (kind === Fact.erased) this.erasures.delete(seq)
  }

  private removeRange(firstSeq: number, lastSeq: number): void {
    const { log } = this
    let removed = 0
    if (firstSeq === lastSeq) {
      if (log.remove(firstSeq) !== undefined) removed++
    } else if (firstSeq <= log.index.firstSeq && lastSeq >= log.index.last()) {
      removed = log.clear()
    } else {
      for (let seq = log.index.next(firstSeq); seq > 0 && seq <= lastSeq; seq = log.index.next(seq), removed++) {
        log.remove(seq)
      }
    }
    if (removed <= lastSeq - firstSeq) this.knownGaps.push(firstSeq, lastSeq)
    log.skipTo(lastSeq)
  }

  private forgetIds(upToSeq: number): void {
    this.idsForgottenUpToSeq = Math.max(this.idsForgottenUpToSeq, upToSeq)
    if (this.idRecords.length <= 2 * this.idRecordsKept) return
    this.idRecords = this.idRecords.filter((body) => body.readDoubleLE(0) > upToSeq)
    this.idRecordsKept = this.idRecords.length
  }

  private applyNote(note: Note): void {
    if (note.type === 'stream') {
      this.stream = note
    } else if (note.type === 'lost') {
      this.log.lost = note.lost
    } else if (note.type === 'journal') {
      const known = this.journals.get(note.id)
      if (known?.deleted === false) known.setMeta(note.meta)
      else this.journals.set(note.id, this.log.journals.create(note.name, note.meta, note.id))
    } else if (note.type === 'journal-deleted') {
      this.deleteJournal(note.id)
    } else {
      const kept = new Set(note.ids)
      for (const id of this.journals.keys()) if (!kept.has(id)) this.deleteJournal(id)
    }
  }

  private deleteJournal(id: number): void {
    const journal = this.journals.get(id)
    if (journal?.deleted === false) this.log.journals.delete(journal.name)
    this.journals.delete(id)
  }

  private applyJournal(kind: number, body: Buffer): void {
    const journal = this.journals.get(body.readDoubleLE(0))
    if (journal === undefined) return
    const packed = Buffer.from(body.subarray(TAG_BYTES))
    if (kind === Kind.journalState) return journal.recoverState(packed)
    journal.recovered.push(packed)
    journal.appendedBytes += packed.length
  }
}

function decodeIds(body: Buffer, afterSeq: number): RememberedId[] {
  const ids: RememberedId[] = []
  for (let at = TAG_BYTES, end; at < body.length; at = end) {
    end = at + ID_HEAD_BYTES + body.readUInt32LE(at + 16)
    const seq = body.readDoubleLE(at)
    if (seq > afterSeq)
      ids.push({ id: body.toString('utf8', at + ID_HEAD_BYTES, end), seq, timeUs: body.readDoubleLE(at + 8) })
  }
  return ids
}
