import { join } from 'node:path'

import { type Disk, succeeds } from '../disk/disk.js'
import { diskError, StoreError } from '../errors.js'
import { messageRecordBytes } from '../format/record-writer.js'
import { EntryTable } from '../index/entry-table.js'
import { OFFSET, SIZE } from '../index/page.js'
import { type LogIdentity, type StorageType, StreamLog } from '../stream-log.js'
import { LogWriter } from './log-writer.js'
import { Maintenance } from './maintenance.js'
import type { OpenSegment } from './open-segment.js'
import type { ReadCache } from './read-cache.js'
import type { Segment } from './segment.js'

export const DAMAGED_FOLDER = 'damaged'
/** `lost` lists no more sequences than this, so that stream info still fits in a message. */
export const LOST_SEQS_MAX = 50_000

const SUBJECT_LENGTH_MAX = 0xffff
const LOST = -1

export interface LogHome {
  disk: Disk
  cache: ReadCache
  folder: string
  salt: number
}

/** A stream in a folder of segments. It only reads until `start`. */
export class FileLog extends StreamLog<Segment> {
  readonly storage: StorageType = 'file'
  readonly disk: Disk
  readonly cache: ReadCache
  readonly folder: string
  readonly salt: number
  /** Oldest first. The last is being written. */
  readonly segments: Segment[] = []
  readonly maintenance = new Maintenance(this)
  writer!: LogWriter
  /** Counts the changes to `meta`, so that a start can tell whether the log or the spare has the newer one. */
  revision = 0
  private readonly unsyncedCopies: string[] = []

  constructor(identity: LogIdentity, meta: unknown, home: LogHome) {
    super(identity, meta, new EntryTable())
    this.disk = home.disk
    this.cache = home.cache
    this.folder = home.folder
    this.salt = home.salt
  }

  override get backlogBytes(): number {
    return this.writer.backlogBytes
  }

  start(recoveredTail?: OpenSegment, isVouched = false): void {
    this.writer = new LogWriter(this, recoveredTail, isVouched)
    this.recording.recorder = this.writer.encoder
  }

  sizeFor(subject: string, headerSize: number, size: number): number {
    return messageRecordBytes(subject, headerSize, size)
  }

  override refusal(): StoreError | undefined {
    return this.writer.failure ?? this.disk.refusal()
  }

  override setMeta(meta: unknown): void {
    this.revision++
    super.setMeta(meta)
    this.maintenance.spareIsStale = true
  }

  override barrier(): number {
    // An erasure that failed holds every later barrier back, so it is tried again now and not at its next retry.
    if (this.maintenance.erasures.count > 0) this.maintenance.review()
    return this.writer.barrier()
  }

  override flush(): Promise<void> {
    return this.writer.barriers.wait(this.barrier())
  }

  warn(message: string): void {
    this.disk.warn(`Stream ${JSON.stringify(this.name)} of account ${JSON.stringify(this.account)} ${message}`)
  }

  /** Reads and verifies an entry's record, and returns where it is in `cache.records`; negative if it was lost. */
  readRecord(handle: number, seq: number): number {
    const { cache, entries } = this
    const segment = entries.pageOf(handle).home
    const offset = entries.cell(handle, OFFSET)
    const size = entries.cell(handle, SIZE)
    let at
    try {
      at = cache.read(segment, offset, size)
    } catch (error) {
      throw diskError(error)
    }
    const { records, limit } = cache
    if (records === segment.buffer?.records) return at
    if (records.isIntact(at, Math.min(limit, at + size), this.salt) && records.seq(at) === seq) return at

    const keptAt = this.keepAside(segment, offset, records.bytes.subarray(at, Math.min(limit, at + size)))
    this.warn(`lost message ${seq}: its record in ${segment.name} is damaged${keptAt}`)
    const subject = this.remove(seq) as string
    this.addLost([seq], size)
    this.onLost(seq, subject)
    return LOST
  }

  /** Copies damaged bytes out before their segment is rewritten. Returns words that say where they went. */
  keepAside(segment: Segment, offset: number, bytes: Uint8Array): string {
    segment.damaged = true
    const path = join(this.folder, DAMAGED_FOLDER, `${segment.name}.${offset}`)
    const kept = succeeds(() => {
      this.disk.files.makeFolder(join(this.folder, DAMAGED_FOLDER))
      this.disk.writeWhole(path, bytes)
    })
    if (kept) this.unsyncedCopies.push(path)
    return kept ? `; the bytes are kept in ${path}` : ''
  }

  /** Makes what was kept aside durable, before the original goes. The user may have deleted it already. */
  async syncCopies(): Promise<void> {
    const { files } = this.disk
    if (this.unsyncedCopies.length === 0) return
    await Promise.allSettled([
      ...this.unsyncedCopies.splice(0).map((path) => files.syncFile(path)),
      files.syncFolder(join(this.folder, DAMAGED_FOLDER)),
      files.syncFolder(this.folder),
    ])
  }

  addLost(seqs: number[], bytes: number): void {
    const { msgs, bytes: bytesBefore } = this.lost ?? { msgs: [], bytes: 0 }
    this.lost = { msgs: [...msgs, ...seqs].slice(0, LOST_SEQS_MAX), bytes: bytesBefore + bytes }
    this.writer.encoder.lost(this.lost)
  }

  /** Syncs everything and leaves the log quick to open. Rejects if the disk will not have it. */
  async close(): Promise<void> {
    try {
      this.writer.endTurn()
      await this.maintenance.finish()
      await this.writer.sync()
      this.writer.vouch()
      await this.writer.sync()
    } finally {
      await this.writer.stop(new StoreError('closed', 'the store is closed'))
    }
  }

  /** Stops using the files, for a stream that is being deleted. */
  async abandon(): Promise<void> {
    await Promise.all([this.maintenance.stop(), this.writer.stop(new StoreError('closed', 'the stream was deleted'))])
    for (const segment of this.segments) this.cache.forget(segment)
  }

  protected put(
    subject: string,
    bytes: Uint8Array,
    start: number,
    headerSize: number,
    end: number,
    timeUs: number,
    seq: number,
  ): void {
    const refusal = this.refusal()
    if (refusal !== undefined) throw refusal
    if (subject.length * 3 > SUBJECT_LENGTH_MAX && Buffer.byteLength(subject) > SUBJECT_LENGTH_MAX) {
      throw new StoreError('too-large', `a stored subject can be at most ${SUBJECT_LENGTH_MAX} bytes long`)
    }
    const { entries, writer } = this
    const { segment, buffer } = writer.tail
    const page = entries.pageFor(segment, seq, timeUs)
    const size = buffer.message(subject, bytes, start, headerSize, end, timeUs, seq)
    entries.add(page, seq, timeUs, entries.subjects.intern(subject), segment.size, size)
    segment.size += size
    writer.touch()
  }

  protected fetch(handle: number, seq: number): boolean {
    const at = this.readRecord(handle, seq)
    if (at !== LOST) this.cache.records.locateBody(at, this.loaded)
    return at !== LOST
  }

  protected overwrite(handle: number, seq: number): void {
    this.maintenance.erasures.add(seq, this.entries.pageOf(handle).home.first)
  }
}
