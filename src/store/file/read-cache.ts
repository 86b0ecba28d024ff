import type { FileSystem } from '../disk/file-system.js'
import { Records } from '../format/records.js'
import type { Segment } from './segment.js'

const WINDOW_COUNT = 32
const WINDOW_BYTES = 256 * 1024
const FIRST_READ_AHEAD_BYTES = 16 * 1024
/** A read that starts this soon after the last one ended is taken to be part of a pass through the segment. */
const NEARBY_BYTES = 8 * 1024
const RING_RECORD_BYTES_MAX = WINDOW_BYTES / WINDOW_COUNT
/** One in this many lone reads fetches a whole window, so that a small, busy bucket soon needs no reads at all. */
const LONE_READS_PER_WINDOW = 128
/** Such windows overlap a little, so that every small record lies wholly in one. */
const WINDOW_STRIDE_BYTES = WINDOW_BYTES - RING_RECORD_BYTES_MAX

class Window {
  segment: Segment | undefined
  offset = 0
  length = 0
  usedAt = 0
  records = new Records(Buffer.alloc(0))
}

/**
 * Reads records for every stream of a store, within a fixed amount of memory. A reader that goes through a segment in
 * order gets a window that reads further and further ahead. Most other reads fetch only their own record, into a
 * ring, so that random gets neither pay for reading ahead nor push those windows out.
 */
export class ReadCache {
  /** After `read`: the buffer that holds the record, and how far that buffer is valid. */
  records = new Records(Buffer.alloc(0))
  limit = 0
  private readonly windows = Array.from({ length: WINDOW_COUNT }, () => new Window())
  private recent = this.windows[0]
  private ring: Records | undefined
  private ringUsed = 0
  private loneReads = 0
  private uses = 0

  constructor(private readonly files: FileSystem) {}

  /** Returns where in `records` the bytes at `offset` are. */
  read(segment: Segment, offset: number, size: number): number {
    const { buffer } = segment
    if (buffer !== undefined && offset >= segment.bufferOffset) {
      this.records = buffer.records
      this.limit = buffer.length
      return offset - segment.bufferOffset
    }
    const window = holds(this.recent, segment, offset, size) ? this.recent : this.windowFor(segment, offset, size)
    segment.readEnd = offset + size
    if (window === undefined) return this.readAlone(segment, offset, size)
    window.usedAt = ++this.uses
    this.recent = window
    this.records = window.records
    this.limit = window.length
    return offset - window.offset
  }

  forget(segment: Segment): void {
    for (const window of this.windows) if (window.segment === segment) window.segment = undefined
  }

  private windowFor(segment: Segment, offset: number, size: number): Window | undefined {
    let oldest = this.windows[0]
    let aheadBytes = isNearby(segment.readEnd, offset) ? FIRST_READ_AHEAD_BYTES : 0
    for (const window of this.windows) {
      if (window.usedAt < oldest.usedAt) oldest = window
      if (window.segment !== segment) continue
      if (holds(window, segment, offset, size)) return window
      if (isNearby(window.offset + window.length, offset + size)) aheadBytes = Math.max(aheadBytes, window.length * 4)
    }
    const stableEnd = segment.buffer === undefined ? segment.size : segment.bufferOffset
    if (aheadBytes === 0 && size <= RING_RECORD_BYTES_MAX) {
      if (++this.loneReads % LONE_READS_PER_WINDOW !== 0) return undefined
      const start = offset - (offset % WINDOW_STRIDE_BYTES)
      return this.fill(oldest, segment, start, Math.min(WINDOW_BYTES, stableEnd - start))
    }
    const length = Math.max(size, Math.min(aheadBytes, WINDOW_BYTES, stableEnd - offset))
    // A record too large for a window gets a buffer that the cache does not hold on to.
    return this.fill(length > WINDOW_BYTES ? new Window() : oldest, segment, offset, length)
  }

  private fill(window: Window, segment: Segment, offset: number, length: number): Window {
    window.segment = undefined
    if (window.records.bytes.length < length) {
      window.records = new Records(Buffer.allocUnsafeSlow(Math.max(length, WINDOW_BYTES)))
    }
    window.length = this.files.read(segment.path, window.records.bytes, 0, length, offset)
    window.segment = segment
    window.offset = offset
    return window
  }

  private readAlone(segment: Segment, offset: number, size: number): number {
    this.records = this.ring ??= new Records(Buffer.allocUnsafeSlow(WINDOW_BYTES))
    const at = this.ringUsed + size > WINDOW_BYTES ? 0 : this.ringUsed
    this.ringUsed = at + size
    this.limit = at + this.files.read(segment.path, this.records.bytes, at, at + size, offset)
    return at
  }
}

function holds(window: Window, segment: Segment, offset: number, size: number): boolean {
  return window.segment === segment && offset >= window.offset && offset + size <= window.offset + window.length
}

function isNearby(end: number, offset: number): boolean {
  return end >= 0 && offset >= end && offset - end <= NEARBY_BYTES
}
