import { ByteWriter } from '../protocol/bytes.js'
import { messageRecordBytes, utf8Length } from './format/record-writer.js'
import { EntryTable } from './index/entry-table.js'
import { CELLS, OFFSET, type Page, PAGE_SLOTS } from './index/page.js'
import { LogContents, type LogIdentity } from './state/contents.js'
import { type StorageType, StreamLog } from './stream-log.js'

/** What nats-server adds to subject, headers and payload when it counts a message in memory. */
const MESSAGE_OVERHEAD_BYTES = 16
const ARENA_BYTES_MIN = 1024
const ARENA_BYTES_MAX = 1024 * 1024
const PREFIX_BYTES = 8

/**
 * The bodies of one page of entries, back to back. Bytes are never reused, so a loaded message stays intact.
 *
 *     | header size u32 | size u32 | headers | payload |
 */
class Arena extends ByteWriter {
  constructor(capacity: number) {
    super(Buffer.allocUnsafeSlow(capacity))
  }

  endOf(offset: number): number {
    return offset + PREFIX_BYTES + this.bytes.readUInt32LE(offset + 4)
  }
}

export class MemoryLog extends StreamLog<Arena> {
  readonly storage: StorageType = 'memory'

  constructor(identity: LogIdentity, meta: unknown) {
    super(new LogContents({ ...identity, meta }, new EntryTable(shrinkArena)))
  }

  sizeFor(subject: string, _headerSize: number, size: number): number {
    return MESSAGE_OVERHEAD_BYTES + utf8Length(subject) + size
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
    const { entries } = this
    const size = end - start
    const arena = this.arenaFor(PREFIX_BYTES + size, seq, timeUs)
    const page = entries.pageFor(arena, seq, timeUs)
    const offset = arena.length
    arena.word(headerSize)
    arena.word(size)
    arena.copy(bytes, start, end)
    entries.add(page, seq, timeUs, entries.subjects.intern(subject), offset, this.sizeFor(subject, headerSize, size))
  }

  protected fetch(handle: number): boolean {
    const { loaded } = this
    const arena = this.entries.pageOf(handle).home
    const offset = this.entries.cell(handle, OFFSET)
    loaded.bytes = arena.bytes
    loaded.start = offset + PREFIX_BYTES
    loaded.headerSize = arena.bytes.readUInt32LE(offset)
    loaded.end = arena.endOf(offset)
    return true
  }

  protected overwrite(handle: number): void {
    const arena = this.entries.pageOf(handle).home
    const offset = this.entries.cell(handle, OFFSET)
    arena.bytes.fill(0, offset, arena.endOf(offset))
  }

  /** A full arena is followed by a larger one, up to what a page of such messages needs. */
  private arenaFor(neededBytes: number, seq: number, timeUs: number): Arena {
    const page = this.entries.pages.at(-1)
    if (page === undefined) return new Arena(Math.max(neededBytes, ARENA_BYTES_MIN))
    const arena = page.home
    const fits = neededBytes <= arena.room
    if (fits && page.accepts(arena, seq, timeUs)) return arena
    const wanted = fits ? arena.length : Math.min(arena.length * 4, Math.ceil(arena.length / page.length) * PAGE_SLOTS)
    return new Arena(Math.max(neededBytes, Math.min(wanted, ARENA_BYTES_MAX), ARENA_BYTES_MIN))
  }
}

/** A file stream of a broker that has no folder. Its limits behave as they would on disk. */
export class FileLogInMemory extends MemoryLog {
  override readonly storage: StorageType = 'file'

  override sizeFor(subject: string, headerSize: number, size: number): number {
    return messageRecordBytes(subject, headerSize, size)
  }
}

function shrinkArena(page: Page<Arena>): void {
  const { cells, home: old } = page
  const arena = new Arena(page.liveBytes)
  for (let at = 0; at < cells.length; at += CELLS) {
    const offset = cells[at + OFFSET]
    cells[at + OFFSET] = arena.length
    arena.copy(old.bytes, offset, old.endOf(offset))
  }
  page.home = arena
}
