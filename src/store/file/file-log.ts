import { diskError, StoreError } from '../errors.js'
import { messageRecordBytes } from '../format/record-writer.js'
import { OFFSET, SIZE } from '../index/page.js'
import type { LogContents } from '../state/contents.js'
import { type StorageType, StreamLog } from '../stream-log.js'
import { Compactor } from './compaction.js'
import { Erasures } from './erasures.js'
import type { LogFolder } from './log-folder.js'
import type { Reading } from './log-reader.js'
import { LogWriter } from './log-writer.js'
import { Maintenance } from './maintenance.js'
import { recordHarm, reopenTail } from './recovery.js'
import type { Segment } from './segment.js'
import { Shortcuts } from './shortcuts.js'

const SUBJECT_LENGTH_MAX = 0xffff
const LAZY_INTERVAL_MS = 1000
const LOST = -1

/** A stream in a folder of segments. */
export class FileLog extends StreamLog<Segment> {
  readonly storage: StorageType = 'file'
  private readonly writer: LogWriter
  private readonly erasures: Erasures
  private readonly shortcuts: Shortcuts
  private readonly maintenance: Maintenance

  private constructor(
    private readonly folder: LogFolder,
    contents: LogContents<Segment>,
    reading?: Reading,
  ) {
    super(contents)
    const writer = (this.writer = new LogWriter(folder, contents.index, reading && reopenTail(reading), {
      onCommit: (ticket, error) => this.onCommit(ticket, error),
      onSynced: () => this.maintenance.review(),
      onQuiet: () => this.maintenance.review({ idle: true }),
    }))
    contents.recordTo(writer.encoder)
    this.erasures = new Erasures(folder, writer)
    this.shortcuts = new Shortcuts(folder, contents, writer, reading?.spareIsStale ?? true)
    const compactor = new Compactor(folder, contents, writer, this.erasures, this.readRecord.bind(this))
    this.maintenance = new Maintenance(folder, this.erasures, compactor, this.shortcuts)
  }

  /** A new stream, in a folder that does not exist yet. */
  static create(folder: LogFolder, contents: LogContents<Segment>): FileLog {
    const log = new FileLog(folder, contents)
    log.setMeta(log.meta)
    return log
  }

  /** Opens a stream that has been read for writing, and records what it lost. */
  static async resume(reading: Reading): Promise<FileLog> {
    const log = new FileLog(reading.folder, reading.contents, reading)
    if (reading.usedSpare) log.setMeta(log.meta)
    log.erasures.resume(reading.erasures, recordHarm(reading, log.writer.encoder))
    log.maintenance.review({ idle: true })
    // What a killed process wrote is about to be shown to clients. A failure is the writer's to report and retry.
    if (!reading.tail?.isVouched) await log.writer.sync().catch(() => {})
    return log
  }

  get path(): string {
    return this.folder.path
  }

  override get backlogBytes(): number {
    return this.writer.backlogBytes
  }

  sizeFor(subject: string, headerSize: number, size: number): number {
    return messageRecordBytes(subject, headerSize, size)
  }

  override refusal(subject = ''): StoreError | undefined {
    if (subject.length * 3 > SUBJECT_LENGTH_MAX && Buffer.byteLength(subject) > SUBJECT_LENGTH_MAX) {
      return new StoreError('too-large', `a stored subject can be at most ${SUBJECT_LENGTH_MAX} bytes long`)
    }
    return this.writer.failure ?? this.folder.disk.refusal()
  }

  override syncLazily(): void {
    this.writer.syncIntervalMs ||= LAZY_INTERVAL_MS
  }

  override setMeta(meta: unknown): void {
    super.setMeta(meta)
    this.shortcuts.noteNewDefinition()
  }

  override barrier(): number {
    // An erasure that failed holds every later barrier back, so it is tried again now and not at its next retry.
    if (this.erasures.count > 0) this.maintenance.review()
    return this.writer.barrier()
  }

  override flush(): Promise<void> {
    const { writer, folder } = this
    const passed = writer.barriers.wait(this.barrier())
    return writer.syncIntervalMs === folder.disk.syncIntervalMs ? passed : passed.then(() => writer.sync())
  }

  /** Resolves when every barrier asked for so far has passed or failed. */
  settled(): Promise<void> {
    return this.writer.barriers.settled()
  }

  /** Syncs everything and leaves the log quick to open. It warns if the disk will not have it. */
  async close(): Promise<void> {
    try {
      this.writer.endTurn()
      await this.maintenance.finish()
      await this.writer.sync()
      this.writer.vouch()
      await this.writer.sync()
    } catch (error) {
      this.folder.warn(`was not closed cleanly: ${diskError(error).message}`)
    } finally {
      await this.writer.stop(new StoreError('closed', 'the store is closed'))
    }
  }

  /** Stops using the files, for a stream that is being deleted. */
  async abandon(): Promise<void> {
    await Promise.all([this.maintenance.stop(), this.writer.stop(new StoreError('closed', 'the stream was deleted'))])
    for (const segment of this.folder.segments) this.folder.cache.forget(segment)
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
    const refusal = this.refusal(subject)
    if (refusal !== undefined) throw refusal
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
    if (at !== LOST) this.folder.cache.records.locateBody(at, this.loaded)
    return at !== LOST
  }

  protected overwrite(handle: number, seq: number): void {
    this.erasures.add(seq, this.entries.pageOf(handle).home.first)
    this.maintenance.review()
  }

  /** Reads and verifies an entry's record, and returns where it is in the cache's `records`, or LOST. */
  private readRecord(handle: number, seq: number): number {
    const { folder, entries } = this
    const { cache } = folder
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
    if (records.isIntact(at, Math.min(limit, at + size), folder.salt) && records.seq(at) === seq) return at

    const keptAt = folder.keepAside(segment, offset, records.bytes.subarray(at, Math.min(limit, at + size)))
    folder.warn(`lost message ${seq}: its record in ${segment.name} is damaged${keptAt}`)
    const subject = this.remove(seq) as string
    this.contents.addLost([seq], size)
    this.onLost(seq, subject)
    return LOST
  }
}
