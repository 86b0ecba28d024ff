import { dirname } from 'node:path'

import { type Disk, succeeds, ZEROS } from '../disk/disk.js'
import type { RecordWriter } from '../format/record-writer.js'
import type { Segment } from './segment.js'

/** Synced records stay in memory up to this much, for the consumers that are about to read them. */
const KEPT_BYTES_MAX = 256 * 1024
/** Room that is made ahead is written twice. Above this, that costs more than the quicker sync saves. */
const SMALL_WRITE_BYTES_MAX = 64 * 1024
/** That recent syncs were quick says nothing of one with more to write than this. */
const QUICK_SYNC_BYTES_MAX = 32 * 1024
const BLOCK_BYTES = 4096

/**
 * A segment on its way to disk. Its buffer holds at least everything that is not yet synced.
 *
 *     0 ........ synced ........ written ........ committed ........ segment.size
 */
export class OpenSegment {
  /** The end of the last whole turn, and that turn's ticket. */
  committed: number
  committedTicket = 0
  written: number
  writtenTicket = 0
  /** Whether the names of the file and of its folder are known to be durable. */
  private named = false
  private allocated = 0

  constructor(
    private readonly disk: Disk,
    readonly segment: Segment,
    readonly buffer: RecordWriter,
    public synced: number,
    private exists: boolean,
  ) {
    segment.buffer = buffer
    segment.bufferOffset = this.written = synced
    this.committed = segment.size = synced + buffer.length
  }

  /** Closes a turn whose records are all in the buffer. */
  commit(ticket: number, lastSeq: number, lastTimeUs: number): void {
    this.buffer.commit(lastSeq, lastTimeUs, this.synced)
    this.committed = this.segment.size = this.segment.bufferOffset + this.buffer.length
    this.committedTicket = ticket
  }

  write(): void {
    const { disk, segment, written, committed } = this
    if (!this.exists) {
      disk.withRoom(() => {
        if (segment.first === 1) disk.files.makeFolder(dirname(segment.path))
        disk.files.create(segment.path)
      })
      this.exists = true
    }
    disk.write(
      segment.path,
      this.buffer.bytes,
      written - segment.bufferOffset,
      committed - segment.bufferOffset,
      written,
    )
    this.written = committed
    this.writtenTicket = this.committedTicket
  }

  /** Syncs what has been written, and returns the last ticket that this covers. */
  async sync(isForOneClient: boolean): Promise<number> {
    const { disk, segment, written, writtenTicket } = this
    if (written - this.synced <= SMALL_WRITE_BYTES_MAX) this.allocateAhead()
    try {
      await disk.syncLog(segment.path, isForOneClient && written - this.synced <= QUICK_SYNC_BYTES_MAX)
      if (!this.named) await this.syncNames()
    } catch (error) {
      // The system may have dropped those pages and marked them clean, and a second sync would then succeed with
      // nothing written. So they are written again.
      this.written = this.synced
      throw error
    }
    this.synced = written
    if (written - segment.bufferOffset > KEPT_BYTES_MAX) this.dropSynced()
    return writtenTicket
  }

  releaseMemory(): void {
    this.dropSynced()
    this.buffer.shrink()
  }

  /** Once all of it is synced. */
  seal(): void {
    const { disk, segment } = this
    segment.buffer = undefined
    if (this.allocated > segment.size) succeeds(() => disk.files.truncate(segment.path, segment.size))
  }

  private async syncNames(): Promise<void> {
    const folder = dirname(this.segment.path)
    await this.disk.files.syncFolder(folder)
    if (this.segment.first === 1) await this.disk.files.syncFolder(dirname(folder))
    this.named = true
  }

  /** A sync that need not record a new file size is much quicker, which matters to a client that waits for it. */
  private allocateAhead(): void {
    const { disk, written } = this
    if (written < this.allocated || written < BLOCK_BYTES || disk.isFull) return
    const count = Math.min(written, ZEROS.length, disk.segmentBytes >> 3)
    this.allocated = written + count
    succeeds(() => disk.files.write(this.segment.path, ZEROS, 0, count, written))
  }

  private dropSynced(): void {
    this.buffer.drop(this.synced - this.segment.bufferOffset)
    this.segment.bufferOffset = this.synced
  }
}
