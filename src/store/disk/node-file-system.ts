import fs from 'node:fs'
import { open, rm } from 'node:fs/promises'
import { sep } from 'node:path'
import { promisify } from 'node:util'

import { systemCodeOf } from '../../failure.js'
import { monotonicMs } from '../../timers/native.js'
import type { FileFacts, FileSystem } from './file-system.js'
import { lockFolder } from './folder-lock.js'

const FILE_MODE = 0o600
const FOLDER_MODE = 0o700
/** A quarter of the smallest usual limit, since clients need descriptors too. */
export const OPEN_FILES_MAX = 256
const SYNCS_AT_ONCE_MAX = 16
/** How Windows and some network file systems say that a folder cannot be synced. */
const FOLDER_SYNC_UNSUPPORTED = new Set(['EINVAL', 'ENOTSUP', 'EISDIR', 'EPERM'])

const fdatasync = promisify(fs.fdatasync)

interface OpenFile {
  descriptor: number
  usedAt: number
  syncs: number
}

/** The real disk, through a small pool of descriptors. */
export class NodeFileSystem implements FileSystem {
  private readonly openFiles = new Map<string, OpenFile>()
  private readonly waitingSyncs: (() => void)[] = []
  private runningSyncs = 0
  private uses = 0

  constructor(private readonly access: 'read-write' | 'read-only' = 'read-write') {}

  lock(folder: string): Promise<() => Promise<void>> {
    return lockFolder(folder)
  }

  makeFolder(path: string): void {
    fs.mkdirSync(path, { recursive: true, mode: FOLDER_MODE })
  }

  list(folder: string): string[] {
    return fs.readdirSync(folder)
  }

  stat(path: string): FileFacts | undefined {
    const stats = fs.statSync(path, { throwIfNoEntry: false })
    return stats && { size: stats.size, modifiedMs: stats.mtimeMs }
  }

  freeBytes(folder: string): number {
    try {
      const { bavail, bsize } = fs.statfsSync(folder)
      return bavail * bsize
    } catch {
      return Infinity
    }
  }

  create(path: string): void {
    this.forget(path)
    this.open(path, 'w+')
  }

  read(path: string, target: Uint8Array, start: number, end: number, position: number): number {
    const { descriptor } = this.open(path)
    let at = start
    for (let count = -1; at < end && count !== 0; at += count) {
      count = fs.readSync(descriptor, target, at, end - at, position + at - start)
    }
    return at - start
  }

  write(path: string, source: Uint8Array, start: number, end: number, position: number): void {
    const { descriptor } = this.open(path)
    for (let at = start; at < end;) at += fs.writeSync(descriptor, source, at, end - at, position + at - start)
  }

  truncate(path: string, size: number): void {
    fs.ftruncateSync(this.open(path).descriptor, size)
  }

  rename(from: string, to: string): void {
    this.forgetTree(from)
    this.forget(to)
    fs.renameSync(from, to)
  }

  remove(path: string): Promise<void> {
    this.forgetTree(path)
    return rm(path, { recursive: true, force: true, maxRetries: 3 })
  }

  async syncFile(path: string): Promise<number> {
    const startedAtMs = monotonicMs()
    await this.inTurn(async () => {
      const file = this.open(path)
      file.syncs++
      try {
        await fdatasync(file.descriptor)
      } finally {
        if (--file.syncs === 0 && this.openFiles.get(path) !== file) fs.closeSync(file.descriptor)
      }
    })
    return monotonicMs() - startedAtMs
  }

  syncFileInPlace(path: string): number {
    const startedAtMs = monotonicMs()
    fs.fdatasyncSync(this.open(path).descriptor)
    return monotonicMs() - startedAtMs
  }

  syncFolder(path: string): Promise<void> {
    return this.inTurn(async () => {
      try {
        const folder = await open(path, 'r')
        await folder.sync().finally(() => folder.close())
      } catch (error) {
        if (!FOLDER_SYNC_UNSUPPORTED.has(systemCodeOf(error) ?? '')) throw error
      }
    })
  }

  close(): void {
    for (const path of this.openFiles.keys()) this.forget(path)
  }

  private open(path: string, flags = this.access === 'read-only' ? 'r' : 'r+'): OpenFile {
    let file = this.openFiles.get(path)
    if (file === undefined) {
      if (this.openFiles.size >= OPEN_FILES_MAX) this.closeLeastUsed()
      file = { descriptor: this.openDescriptor(path, flags), usedAt: 0, syncs: 0 }
      this.openFiles.set(path, file)
    }
    file.usedAt = ++this.uses
    return file
  }

  /** If clients have taken every descriptor, the pool makes do with fewer. */
  private openDescriptor(path: string, flags: string): number {
    try {
      return fs.openSync(path, flags, FILE_MODE)
    } catch (error) {
      if (systemCodeOf(error) !== 'EMFILE' || this.openFiles.size === 0) throw error
      this.closeLeastUsed()
      return this.openDescriptor(path, flags)
    }
  }

  private closeLeastUsed(): void {
    let oldestPath = ''
    let oldestUse = Infinity
    for (const [path, { usedAt }] of this.openFiles) if (usedAt < oldestUse) [oldestPath, oldestUse] = [path, usedAt]
    this.forget(oldestPath)
  }

  /** A descriptor that is being synced is closed when that is over. */
  private forget(path: string): void {
    const file = this.openFiles.get(path)
    this.openFiles.delete(path)
    if (file?.syncs === 0) fs.closeSync(file.descriptor)
  }

  /** Windows will not rename or remove what is open. */
  private forgetTree(root: string): void {
    for (const path of this.openFiles.keys()) if (path === root || path.startsWith(root + sep)) this.forget(path)
  }

  private async inTurn(sync: () => Promise<void>): Promise<void> {
    if (this.runningSyncs < SYNCS_AT_ONCE_MAX) this.runningSyncs++
    else await new Promise<void>((resolve) => this.waitingSyncs.push(resolve))
    try {
      await sync()
    } finally {
      const next = this.waitingSyncs.shift()
      if (next === undefined) this.runningSyncs--
      else next()
    }
  }
}
