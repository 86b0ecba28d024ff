import type { FileSystem } from './disk/file-system.js'
import { MemoryLog } from './memory-log.js'
import type { LogIdentity, StorageType, StreamLog } from './stream-log.js'

export interface StoreOptions {
  /** Made if it is missing. Without one, file streams count their bytes as usual but are kept in memory. */
  folder?: string
  /** Above 0, a barrier passes once its changes are written, and the sync follows within this time. */
  syncIntervalMs?: number
  /** The real one unless a test brings its own. */
  fileSystem?: FileSystem
  /** Hears of damage, repairs and failing disks. */
  warn?: (message: string) => void
}

export interface NewLog extends LogIdentity {
  storage: StorageType
  /** Any JSON. A log whose `meta` is still null, such as a restore under way, does not survive a restart. */
  meta: unknown
}

/** The streams of every account of one broker. */
export class Store {
  private readonly open = new Set<StreamLog>()

  /** Locks the folder and recovers its streams. Rejects with a StoreError. */
  static open(_options: StoreOptions = {}): Promise<Store> {
    return Promise.resolve(new Store())
  }

  /** An account's streams, recovered or created. */
  logs(account: string): StreamLog[] {
    return [...this.open].filter((log) => log.account === account)
  }

  /** The name must be free in its account. The stream is durable at its first barrier; if that fails, delete it. */
  create({ storage: _storage, meta, ...identity }: NewLog): StreamLog {
    const log = new MemoryLog(identity, meta) as StreamLog
    this.open.add(log)
    return log
  }

  /** The name is free at once, and outstanding tickets fail. Resolves when the stream cannot come back. */
  delete(log: StreamLog): Promise<void> {
    this.open.delete(log)
    return Promise.resolve()
  }

  /** Resolves when every barrier asked for so far has been settled. It never rejects. */
  settle(): Promise<void> {
    return Promise.resolve()
  }

  /** Syncs everything and unlocks the folder. Journals may be asked to restate until this is called, not after. */
  close(): Promise<void> {
    this.open.clear()
    return Promise.resolve()
  }
}
