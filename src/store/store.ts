import { resolve } from 'node:path'

import type { Clock } from '../timers/clock.js'
import { systemClock } from '../timers/system-clock.js'
import type { FileSystem } from './disk/file-system.js'
import { NodeFileSystem } from './disk/node-file-system.js'
import { diskError, NO_SPACE, StoreError } from './errors.js'
import { FileLog } from './file/file-log.js'
import { FileStore } from './file-store.js'
import { FileLogInMemory, MemoryLog } from './memory-log.js'
import type { LogIdentity } from './state/contents.js'
import type { StorageType, StreamLog } from './stream-log.js'

export const SEGMENT_BYTES = 8 * 1024 * 1024

export interface StoreOptions {
  /** Made if it is missing. Without one, file streams count their bytes as usual but are kept in memory. */
  folder?: string
  /** Above 0, a barrier passes once its changes are written, and the sync follows within this time. */
  syncIntervalMs?: number
  /** The real one unless a test brings its own. */
  fileSystem?: FileSystem
  /** Without a folder: the file streams of a store that has closed. */
  inherited?: StreamLog[]
  /** Hears of damage, repairs and failing disks. */
  warn?: (message: string) => void
  /** Paces syncs and retries. Leave it real even when stored time is manual. */
  clock?: Clock
  /** The size at which a log moves on to a new file. Tests make it small, to get compactions early. */
  segmentBytes?: number
}

export interface NewLog extends LogIdentity {
  storage: StorageType
  /** Any JSON. A log whose `meta` is still null, such as a restore under way, does not survive a restart. */
  meta: unknown
}

/** The streams of every account of one broker. */
export class Store {
  /** Set by a fault. */
  seemsDiskFull: (() => boolean) | undefined
  private readonly byAccount = new Map<string, Map<string, StreamLog>>()
  private closing: Promise<void> | undefined

  private constructor(private readonly files?: FileStore) {}

  /** Locks the folder and recovers its streams. Rejects with a StoreError. */
  static async open(options: StoreOptions = {}): Promise<Store> {
    if (options.folder === undefined) {
      const store = new Store()
      for (const log of options.inherited ?? []) store.add(log)
      return store
    }
    let files
    try {
      files = new FileStore({
        folder: resolve(options.folder),
        files: options.fileSystem ?? new NodeFileSystem(),
        clock: options.clock ?? systemClock,
        syncIntervalMs: options.syncIntervalMs ?? 0,
        segmentBytes: options.segmentBytes ?? SEGMENT_BYTES,
        warn: options.warn ?? (() => {}),
      })
      const store = new Store(files)
      for (const log of await files.open()) store.add(log as StreamLog)
      return store
    } catch (cause) {
      await files?.close([])
      if (cause instanceof StoreError) throw cause
      const { code, message } = diskError(cause)
      throw new StoreError(code, `The store in ${options.folder} cannot be opened: ${message}`, { cause })
    }
  }

  /** The accounts that have any stream. */
  accounts(): string[] {
    return [...this.byAccount.keys()]
  }

  /** An account's streams, recovered or created. */
  logs(account: string): StreamLog[] {
    return [...(this.byAccount.get(account)?.values() ?? [])]
  }

  /** The file streams that only this process holds, for the next store to inherit. */
  unwrittenLogs(): StreamLog[] {
    const logs = this.accounts().flatMap((account) => this.logs(account))
    return logs.filter((log) => log instanceof FileLogInMemory && log.meta !== null)
  }

  has(account: string, name: string): boolean {
    return this.byAccount.get(account)?.has(name) ?? false
  }

  /** The name must be free in its account. The stream is durable at its first barrier; if that fails, delete it. */
  create({ storage, meta, ...identity }: NewLog): StreamLog {
    if (this.closing !== undefined) throw new StoreError('closed', 'the store is closed')
    if (storage === 'file' && this.seemsDiskFull?.()) throw new StoreError('disk-full', NO_SPACE)
    const log = (
      storage === 'memory'
        ? new MemoryLog(identity, meta)
        : (this.files?.create(identity, meta) ?? new FileLogInMemory(identity, meta))
    ) as StreamLog
    this.add(log)
    return log
  }

  /** The name is free at once, and outstanding tickets fail. Resolves when the stream cannot come back. */
  async delete(log: StreamLog): Promise<void> {
    if (this.closing !== undefined) throw new StoreError('closed', 'the store is closed')
    const byName = this.byAccount.get(log.account)
    if (byName?.get(log.name) !== log) return
    byName.delete(log.name)
    if (byName.size === 0) this.byAccount.delete(log.account)
    if (log instanceof FileLog) await this.files?.delete(log)
  }

  /** Resolves when every barrier asked for so far has been settled. It never rejects. */
  async settle(): Promise<void> {
    await this.files?.settle(this.fileLogs())
  }

  /** Syncs everything and unlocks the folder. Journals may be asked to restate until this is called, not after. */
  close(): Promise<void> {
    return (this.closing ??= this.files?.close(this.fileLogs()) ?? Promise.resolve())
  }

  private add(log: StreamLog): void {
    const byName = this.byAccount.get(log.account) ?? new Map<string, StreamLog>()
    this.byAccount.set(log.account, byName.set(log.name, log))
  }

  private fileLogs(): FileLog[] {
    const logs = this.accounts().flatMap((account) => this.logs(account))
    return logs.flatMap((log) => (log instanceof FileLog ? [log] : []))
  }
}
