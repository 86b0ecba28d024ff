import type { LostData } from '../stream-log.js'
import type { Journal } from './journal.js'

/** Hears every change to a stream other than a new message, so as to write it down. A memory stream has none. */
export interface Recorder {
  /** No message from `firstSeq` to `lastSeq` exists or ever will. */
  removed(firstSeq: number, lastSeq: number): void
  expiry(seq: number, expiresUs: number): void
  messageId(id: string, seq: number, timeUs: number): void
  idsForgotten(upToSeq: number): void
  meta(meta: unknown): void
  lost(lost: LostData): void
  journalDefined(journal: Journal): void
  journalDeleted(journal: Journal): void
  /** The journal has entries to collect, and had none before. */
  journalChanged(journal: Journal): void
  /** The journal's whole state is to be written down. */
  journalReplaced(journal: Journal): void
}

/** The parts of a log share one of these, so that a recorder can be attached once recovery is over. */
export interface Recording {
  recorder: Recorder | undefined
}
