// Segments, indexes and snapshots are all runs of records. Numbers are little-endian.
//
//     every record   | checksum u32 | length u32 | mark u16 | kind u16 | body ...
//     opening        | format u32 | salt u32 |
//     message        | seq f64 | time f64 | subject size u16 | [header size u32] | subject | headers | payload |
//     commit         | last seq f64 | last time f64 | synced through u32 | end mark u32 |
//
// The checksum covers the rest of the record, and is seeded with the stream's random salt, so that a payload which
// itself holds records cannot pass for them. A message record is exactly as long as nats-server counts it.
import { wordsOf } from '../../protocol/bytes.js'
import { StoreError } from '../errors.js'
import type { StoredMessage } from '../stored-message.js'
import { checksum } from './checksum.js'

export const FORMAT_VERSION = 1

export const Kind = {
  opening: 1,
  message: 2,
  messageWithHeaders: 3,
  commit: 4,
  /** What is left of an erased message: zeros. */
  erased: 5,
  facts: 6,
  ids: 7,
  note: 8,
  journal: 9,
  /** A journal's whole state, in place of all that came before. */
  journalState: 10,
  indexSubjects: 11,
  indexPage: 12,
  indexEnd: 13,
} as const

export const MARK = 0xa76d
export const END_MARK = 0x5d7e3c1f
export const HEAD_BYTES = 12
export const OPENING_BYTES = 20
export const COMMIT_BYTES = 36
export const MESSAGE_HEAD_BYTES = 30
export const HEADER_SIZE_BYTES = 4

export function refuseNewerFormat(version: number, where: string): void {
  if (version <= FORMAT_VERSION) return
  throw new StoreError(
    'newer-format',
    `${where} is in store format ${version}, and this midge reads up to ${FORMAT_VERSION}; upgrade midge to open it`,
  )
}

/** Reads the records in a buffer, each named by its offset. Only `isIntact` may be asked of an unverified one. */
export class Records {
  readonly view: DataView

  constructor(readonly bytes: Buffer) {
    this.view = wordsOf(bytes)
  }

  /** Whether a whole, unharmed record starts here and ends by `limit`. */
  isIntact(at: number, limit: number, salt: number): boolean {
    const { view } = this
    if (at + HEAD_BYTES > limit || view.getUint16(at + 8, true) !== MARK) return false
    const end = at + this.length(at)
    if (end < at + HEAD_BYTES || end > limit) return false
    // An opening has to be read before the salt is known.
    return checksum(view, at + 4, end, this.kind(at) === Kind.opening ? 0 : salt) === view.getInt32(at, true)
  }

  length(at: number): number {
    return this.view.getUint32(at + 4, true)
  }

  kind(at: number): number {
    return this.view.getUint16(at + 10, true)
  }

  body(at: number): Buffer {
    return this.bytes.subarray(at + HEAD_BYTES, at + this.length(at))
  }

  isMessage(at: number): boolean {
    const kind = this.kind(at)
    return kind === Kind.message || kind === Kind.messageWithHeaders
  }

  /** The first number of the body: a sequence, or the tag of a tagged record. */
  seq(at: number): number {
    return this.view.getFloat64(at + 12, true)
  }

  /** Of a message, a commit or an index page. */
  timeUs(at: number): number {
    return this.view.getFloat64(at + 20, true)
  }

  /** How much of its file was known to be on disk when a commit was written. */
  syncedThrough(at: number): number {
    return this.view.getUint32(at + 28, true)
  }

  subject(at: number): string {
    const start = this.subjectStart(at)
    return this.bytes.toString('utf8', start, start + this.view.getUint16(at + 28, true))
  }

  /** Points a message at a record's headers and payload. */
  locateBody(at: number, message: StoredMessage): void {
    message.bytes = this.bytes
    message.start = this.subjectStart(at) + this.view.getUint16(at + 28, true)
    message.headerSize = this.kind(at) === Kind.message ? 0 : this.view.getUint32(at + MESSAGE_HEAD_BYTES, true)
    message.end = at + this.length(at)
  }

  /** The salt from either copy of the opening that starts a file, if one is intact. Refuses a newer format. */
  openingSalt(where: string): number | undefined {
    for (const at of [0, OPENING_BYTES]) {
      if (!this.isIntact(at, this.bytes.length, 0) || this.kind(at) !== Kind.opening) continue
      refuseNewerFormat(this.view.getUint32(at + 12, true), where)
      return this.view.getInt32(at + 16, true)
    }
    return undefined
  }

  private subjectStart(at: number): number {
    return at + MESSAGE_HEAD_BYTES + (this.kind(at) === Kind.message ? 0 : HEADER_SIZE_BYTES)
  }
}
