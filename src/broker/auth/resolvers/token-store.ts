import { mkdir, open, readdir, rename, rm } from 'node:fs/promises'
import { join } from 'node:path'

import { messageOf, systemCodeOf } from '../../../failure.js'
import { readText } from '../../../files/text.js'
import type { Clock } from '../../../timers/clock.js'
import { ExpiringCache } from '../../../timers/expiring-cache.js'
import type { FolderResolverSettings } from '../../config/security-settings.js'
import type { Log } from '../../log.js'
import { JWT_BYTES_MAX } from '../jwt.js'
import { isPublicKey } from '../nkeys.js'

const EXTENSION = '.jwt'

/** Account JWTs by public key: in memory, and for a `full` or `cache` resolver also as `<key>.jwt` in a folder. */
export class TokenStore {
  private readonly tokens: ExpiringCache<string, string>
  private lastChange: Promise<unknown> = Promise.resolve()

  constructor(
    private readonly folder: FolderResolverSettings | undefined,
    clock: Clock,
    private readonly log: Log,
  ) {
    const limits = folder?.type === 'cache' ? { limit: folder.limit, ttlMs: folder.ttlMs } : {}
    this.tokens = new ExpiringCache(clock, { ...limits, onDrop: (key) => this.onDrop(key) })
  }

  keys(): string[] {
    return [...this.tokens.keys()]
  }

  get(key: string): string | undefined {
    return this.tokens.get(key)
  }

  /** Makes the folder the truth: files put there by hand appear, and those taken away go. */
  readFolder(): Promise<void> {
    return this.inTurn(async () => {
      if (!this.folder) return
      await mkdir(this.folder.dir, { recursive: true, mode: 0o750 })
      const files = (await readdir(this.folder.dir)).filter((name) => name.endsWith(EXTENSION))
      const keys = new Set(
        files.map((name) => name.slice(0, -EXTENSION.length)).filter((key) => isPublicKey(key, 'account')),
      )
      for (const key of this.keys()) if (!keys.has(key)) this.tokens.delete(key)
      for (const key of keys) {
        try {
          const token = readText(this.pathOf(key), { bytesMax: JWT_BYTES_MAX }).trim()
          if (token !== this.tokens.get(key)) this.tokens.set(key, token)
        } catch (error) {
          this.log.warn(messageOf(error))
        }
      }
    })
  }

  /** Resolves once the JWT is on disk. */
  put(key: string, token: string): Promise<void> {
    return this.inTurn(async () => {
      const known = this.tokens.get(key)
      if (this.folder?.type === 'full' && known === undefined && this.tokens.size >= this.folder.limit) {
        throw new Error('jwt store is full')
      }
      if (this.folder && token !== known) await replaceFile(this.pathOf(key), this.folder.dir, token)
      this.tokens.set(key, token)
    })
  }

  remove(key: string): Promise<void> {
    return this.inTurn(async () => {
      const path = this.pathOf(key)
      try {
        if (this.folder) await (this.folder.deletion === 'rename' ? rename(path, `${path}.delete`) : rm(path))
      } catch (error) {
        if (systemCodeOf(error) !== 'ENOENT') throw error
      }
      this.tokens.delete(key)
    })
  }

  close(): Promise<void> {
    return this.inTurn(async () => this.tokens.clear())
  }

  private onDrop(key: string): void {
    const removal = this.inTurn(async () => {
      if (this.tokens.get(key) === undefined) await rm(this.pathOf(key), { force: true })
    })
    removal.catch((error: unknown) => this.log.warn(`Cannot remove a cached JWT: ${messageOf(error)}`))
  }

  private pathOf(key: string): string {
    return join(this.folder?.dir ?? '', key + EXTENSION)
  }

  private inTurn(change: () => Promise<void>): Promise<void> {
    const done = this.lastChange.then(change)
    this.lastChange = done.catch(() => {})
    return done
  }
}

async function replaceFile(path: string, folder: string, text: string): Promise<void> {
  const file = await open(`${path}.tmp`, 'w', 0o600)
  try {
    await file.writeFile(text)
    await file.sync()
  } finally {
    await file.close()
  }
  await rename(`${path}.tmp`, path)
  if (process.platform === 'win32') return
  const directory = await open(folder, 'r')
  await directory.sync().finally(() => directory.close())
}
