import { join } from 'node:path'

import { type Disk, succeeds } from '../disk/disk.js'
import type { LogIdentity } from '../state/contents.js'
import type { ReadCache } from './read-cache.js'
import type { Segment } from './segment.js'

const DAMAGED_FOLDER = 'damaged'

/** The files of one stream. */
export class LogFolder {
  /** Oldest first. The last is being written. */
  readonly segments: Segment[] = []
  private readonly unsyncedCopies: string[] = []

  constructor(
    readonly disk: Disk,
    readonly cache: ReadCache,
    readonly path: string,
    /** Seeds the checksum of every record. */
    readonly salt: number,
    /** Whose it is, for warnings. A folder that is being read does not know yet. */
    public identity: LogIdentity = { account: '', name: '' },
  ) {}

  warn(message: string): void {
    const { name, account } = this.identity
    this.disk.warn(`Stream ${JSON.stringify(name)} of account ${JSON.stringify(account)} ${message}`)
  }

  /** Copies damaged bytes out before their segment is rewritten. Returns words that say where they went. */
  keepAside(segment: Segment, offset: number, bytes: Uint8Array): string {
    segment.damaged = true
    const path = join(this.path, DAMAGED_FOLDER, `${segment.name}.${offset}`)
    const kept = succeeds(() => {
      this.disk.files.makeFolder(join(this.path, DAMAGED_FOLDER))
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
      files.syncFolder(join(this.path, DAMAGED_FOLDER)),
      files.syncFolder(this.path),
    ])
  }

  /** Deletes a segment's files. */
  async discard(segment: Segment): Promise<void> {
    this.cache.forget(segment)
    await this.disk.files.remove(segment.indexPath)
    await this.disk.files.remove(segment.path)
  }
}
