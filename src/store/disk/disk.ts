import { channel } from 'node:diagnostics_channel'
import { dirname, join } from 'node:path'

import type { Clock } from '../../timers/clock.js'
import { diskError, NO_SPACE, StoreError } from '../errors.js'
import type { FileSystem } from './file-system.js'
import { SyncPlacement } from './sync-placement.js'

export const TEMPORARY_SUFFIX = '.tmp'
export const ZEROS: Buffer = Buffer.alloc(256 * 1024)

const RESERVE_RETRY_MS = 200
const DISK_FULL = new StoreError('disk-full', NO_SPACE)

/** Each sync of a log is published here as `{ directory, durationMs }`. */
const syncChannel = channel('midge:store:sync')

export interface DiskOptions {
  files: FileSystem
  folder: string
  clock: Clock
  syncIntervalMs: number
  segmentBytes: number
  warn: (message: string) => void
}

/**
 * The disk as the streams of one store share it. It keeps a reserve: a file of zeros that is given up when the disk
 * fills, so that the write in hand, and the purges and compactions that make room, can still be written. New
 * messages are refused until the reserve is back.
 */
export class Disk {
  readonly files: FileSystem
  readonly clock: Clock
  readonly syncIntervalMs: number
  /** Less than was asked for on a small disk, so that the reserve always has room to compact one. */
  segmentBytes: number
  readonly warn: (message: string) => void
  private readonly segmentBytesMax: number
  private readonly folder: string
  private readonly reservePath: string
  private readonly placement = new SyncPlacement()
  private reserveBytes: number
  private reserveSpent = false
  private refillAtMs = -Infinity
  private writtenBytes = 0
  private reviewAtBytes = 0

  constructor(options: DiskOptions) {
    this.files = options.files
    this.clock = options.clock
    this.syncIntervalMs = options.syncIntervalMs
    this.segmentBytes = this.segmentBytesMax = options.segmentBytes
    this.warn = options.warn
    this.folder = options.folder
    this.reservePath = join(options.folder, 'reserve')
    this.reserveBytes = this.files.stat(this.reservePath)?.size ?? 0
  }

  get isFull(): boolean {
    return this.reserveSpent
  }

  refusal(): StoreError | undefined {
    if (!this.reserveSpent) return undefined
    if (this.clock.nowMs() < this.refillAtMs) return DISK_FULL
    if (this.files.freeBytes(this.folder) < this.reserveBytes * 1.125) return DISK_FULL
    if (!this.fillReserve(0, this.reserveBytes)) {
      // A quota does not show in the free space.
      this.refillAtMs = this.clock.nowMs() + RESERVE_RETRY_MS
      return DISK_FULL
    }
    this.reserveSpent = false
    this.warn('The disk has room again, and new messages are accepted')
    return undefined
  }

  /** Runs something that needs room, a second time on the reserve if the disk is full. */
  withRoom(action: () => void): void {
    try {
      action()
    } catch (error) {
      if (diskError(error).code !== 'disk-full' || !this.spendReserve()) throw error
      action()
    }
  }

  write(path: string, source: Uint8Array, start: number, end: number, position: number): void {
    this.withRoom(() => this.files.write(path, source, start, end, position))
    this.writtenBytes += end - start
    if (this.writtenBytes > this.reviewAtBytes) this.review()
  }

  async syncLog(path: string, isForOneClient: boolean): Promise<void> {
    const { files, placement } = this
    // A sync that fails counts as a slow one.
    let durationMs = Infinity
    try {
      durationMs = placement.begin(path, isForOneClient) ? files.syncFileInPlace(path) : await files.syncFile(path)
    } finally {
      placement.end(durationMs)
    }
    if (syncChannel.hasSubscribers) syncChannel.publish({ directory: this.folder, durationMs })
  }

  /** Undefined if there is no such file. It reads into `scratch` if that is large enough. */
  readWhole(path: string, scratch?: Buffer): Buffer | undefined {
    const size = this.files.stat(path)?.size
    if (size === undefined) return undefined
    const bytes = scratch !== undefined && scratch.length >= size ? scratch : Buffer.allocUnsafeSlow(size)
    return bytes.subarray(0, this.files.read(path, bytes, 0, size, 0))
  }

  /** Writes a file without syncing it. */
  writeWhole(path: string, bytes: Uint8Array): void {
    this.files.create(path)
    this.files.write(path, bytes, 0, bytes.length, 0)
  }

  /** After a crash the file is the old one or the new one, and once this resolves, the new one. */
  async replace(path: string, text: string): Promise<void> {
    const temporary = path + TEMPORARY_SUFFIX
    this.writeWhole(temporary, Buffer.from(text))
    await this.files.syncFile(temporary)
    this.files.rename(temporary, path)
    await this.files.syncFolder(dirname(path))
  }

  /** The reserve starts small, so that a broker which stores little takes little, and ends as large as a segment. */
  private review(): void {
    const { segmentBytesMax, writtenBytes, reserveBytes } = this
    const shareBytes = Math.floor((this.files.freeBytes(this.folder) + reserveBytes) / 4)
    this.segmentBytes = Math.min(segmentBytesMax, Math.max(shareBytes, reserveBytes, segmentBytesMax / 32))
    const stepBytes = Math.min(writtenBytes + segmentBytesMax / 32, this.segmentBytes)
    this.reviewAtBytes = writtenBytes + stepBytes
    const wantedBytes = Math.floor(Math.min(this.reviewAtBytes * 2, segmentBytesMax, shareBytes))
    if (this.reserveSpent || wantedBytes <= reserveBytes) return
    if (this.fillReserve(reserveBytes, wantedBytes)) this.reserveBytes = wantedBytes
  }

  private fillReserve(fromBytes: number, toBytes: number): boolean {
    const filled = succeeds(() => {
      if (fromBytes === 0) this.files.create(this.reservePath)
      for (let at = fromBytes; at < toBytes; at += ZEROS.length) {
        this.files.write(this.reservePath, ZEROS, 0, Math.min(ZEROS.length, toBytes - at), at)
      }
    })
    if (!filled) succeeds(() => this.files.truncate(this.reservePath, fromBytes))
    return filled
  }

  private spendReserve(): boolean {
    if (this.reserveSpent || this.reserveBytes === 0) return false
    if (!succeeds(() => this.files.truncate(this.reservePath, 0))) return false
    this.reserveSpent = true
    this.warn(`The disk that holds ${this.folder} is full: new messages are refused until there is room`)
    return true
  }
}

/** For work that nothing depends on. Returns whether the file system allowed it. */
export function succeeds(action: () => void): boolean {
  try {
    action()
    return true
  } catch (error) {
    diskError(error)
    return false
  }
}
