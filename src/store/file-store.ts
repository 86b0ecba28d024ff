import { randomBytes } from 'node:crypto'
import { dirname, join } from 'node:path'

import { Disk, type DiskOptions } from './disk/disk.js'
import { diskError } from './errors.js'
import { FileLog } from './file/file-log.js'
import { LogFolder } from './file/log-folder.js'
import { type Reading, readLog } from './file/log-reader.js'
import { ReadCache } from './file/read-cache.js'
import { tidyFolder } from './file/recovery.js'
import type { Segment } from './file/segment.js'
import { EntryTable } from './index/entry-table.js'
import { LogContents, type LogIdentity } from './state/contents.js'
import {
  DELETED_SUFFIX,
  hasMarker,
  listStreamFolders,
  REPLACED_SUFFIX,
  streamFolderPath,
  STREAMS_NAME,
  syncParents,
  writeMarker,
} from './store-folder.js'

/** A store's folder: its lock, and the folders of its streams. */
export class FileStore {
  private readonly disk: Disk
  private readonly cache: ReadCache
  private readonly folder: string
  private unlock: (() => Promise<void>) | undefined
  private lastSerial = 0
  /** One after another, so that a stream never comes back in place of a later one of the same name. */
  private deletions: Promise<unknown> = Promise.resolve()

  constructor(options: DiskOptions) {
    this.disk = new Disk(options)
    this.cache = new ReadCache(options.files)
    this.folder = options.folder
  }

  /** Returns the streams that it recovered, oldest first. */
  async open(): Promise<FileLog[]> {
    const { disk, folder } = this
    const isMarked = hasMarker(disk, folder)
    disk.files.makeFolder(folder)
    if (!isMarked) await syncParents(disk, folder)
    this.unlock = await disk.files.lock(folder)
    // Everything is read before anything is changed, in case some of it is in a newer format.
    const { readings, debris, replaced } = this.readStreams()
    disk.files.makeFolder(join(folder, STREAMS_NAME))
    await (isMarked ? disk.files.syncFolder(folder) : writeMarker(disk, folder))
    for (const path of replaced) disk.files.rename(path, path + REPLACED_SUFFIX)
    if (this.lastSerial > 0) await disk.files.syncFolder(join(folder, STREAMS_NAME))
    for (const path of debris) await this.removeFolder(path)

    const logs: Promise<FileLog>[] = []
    for (const reading of readings) {
      try {
        await tidyFolder(reading)
      } catch (error) {
        this.skip(reading.folder.path, error)
        continue
      }
      logs.push(FileLog.resume(reading))
    }
    return Promise.all(logs.reverse())
  }

  create(identity: LogIdentity, meta: unknown): FileLog {
    const { disk, cache } = this
    const path = streamFolderPath(this.folder, ++this.lastSerial, identity.name)
    const folder = new LogFolder(disk, cache, path, randomBytes(4).readInt32LE(), identity)
    return FileLog.create(folder, new LogContents({ ...identity, meta }, new EntryTable<Segment>()))
  }

  delete(log: FileLog): Promise<void> {
    const deletion = Promise.all([log.abandon(), this.deletions]).then(() => this.removeFolder(log.path))
    this.deletions = deletion.catch(() => {})
    return deletion.catch((error: unknown) => Promise.reject(diskError(error)))
  }

  async settle(logs: FileLog[]): Promise<void> {
    await Promise.all([this.deletions, ...logs.map((log) => log.settled())])
  }

  async close(logs: FileLog[]): Promise<void> {
    await Promise.all([this.deletions, ...logs.map((log) => log.close())])
    this.disk.files.close()
    await this.unlock?.()
  }

  private readStreams(): { readings: Reading[]; debris: string[]; replaced: string[] } {
    const { disk, cache } = this
    const folders = listStreamFolders(disk, this.folder)
    const scratch = Buffer.allocUnsafeSlow(folders.length > 0 ? disk.segmentBytes * 1.25 : 0)
    const readings = new Map<string, Reading>()
    const debris: string[] = []
    const replaced: string[] = []
    this.lastSerial = folders[0]?.serial ?? 0
    for (const { path, suffix } of folders) {
      if (suffix === DELETED_SUFFIX) debris.push(path)
      if (suffix !== '') continue
      try {
        const reading = readLog(path, { disk, cache, scratch, thorough: false })
        const key = JSON.stringify([reading?.folder.identity.account, reading?.folder.identity.name])
        if (reading === undefined) {
          debris.push(path)
        } else if (readings.has(key)) {
          reading.folder.warn(`was created again; the older one is kept in ${path}${REPLACED_SUFFIX}`)
          replaced.push(path)
        } else {
          readings.set(key, reading)
        }
      } catch (error) {
        this.skip(path, error)
      }
    }
    return { readings: [...readings.values()], debris, replaced }
  }

  private skip(path: string, cause: unknown): void {
    const error = diskError(cause)
    if (error.code === 'newer-format') throw error
    this.disk.warn(`The stream in ${path} cannot be opened, and is left as it is: ${error.message}`)
  }

  /** The rename is what deletes it, all at once. */
  private async removeFolder(path: string): Promise<void> {
    const { disk } = this
    const doomed = path.endsWith(DELETED_SUFFIX) ? path : path + DELETED_SUFFIX
    if (doomed !== path && disk.files.stat(path) !== undefined) disk.withRoom(() => disk.files.rename(path, doomed))
    await disk.files.syncFolder(dirname(path))
    await disk.files.remove(doomed)
  }
}
