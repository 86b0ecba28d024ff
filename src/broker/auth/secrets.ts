import { createHmac, randomBytes, timingSafeEqual } from 'node:crypto'
import { once } from 'node:events'
import { Worker } from 'node:worker_threads'

const BCRYPT_HASH = /^\$2[abxy]\$(0[4-9]|[12]\d|3[01])\$[./A-Za-z\d]{53}$/

/** Whether a configured secret claims to be a bcrypt hash. */
export function looksLikeBcrypt(configured: string): boolean {
  return /^\$2[abxy]\$\d\d\$/.test(configured)
}

export function isBcryptHash(configured: string): boolean {
  return BCRYPT_HASH.test(configured)
}

/** Compares passwords and tokens: plain ones in constant time, bcrypt hashes on a thread of their own. */
export class SecretChecker {
  private readonly digestKey = randomBytes(32)
  /** For each hash, the keyed digest of a secret that matched it, so that a reconnect costs no second bcrypt. */
  private readonly proven = new Map<string, Buffer>()
  private worker: Worker | undefined
  private lastComparison: Promise<unknown> = Promise.resolve()
  private readonly closing = new AbortController()

  /** A bcrypt hash matches only a secret that `prove` has checked. */
  matches(configured: string, offered: string): boolean {
    const expected = looksLikeBcrypt(configured) ? this.proven.get(configured) : this.digest(configured)
    return expected !== undefined && timingSafeEqual(expected, this.digest(offered))
  }

  /** Hashes wait their turn; `isWanted` lets the queue skip a client that has left or timed out. */
  async prove(configured: string, offered: string, isWanted: () => boolean): Promise<void> {
    if (!looksLikeBcrypt(configured) || this.matches(configured, offered)) return
    const comparison = this.lastComparison.then(async () => {
      if (!isWanted() || this.matches(configured, offered)) return
      if (await this.compareOnWorker(offered, configured)) this.proven.set(configured, this.digest(offered))
    })
    this.lastComparison = comparison.catch(() => {})
    await comparison
  }

  async close(): Promise<void> {
    this.closing.abort()
    await this.worker?.terminate()
  }

  /** Digests are of equal length, so comparing them does not reveal a secret's length either. */
  private digest(secret: string): Buffer {
    return createHmac('sha256', this.digestKey).update(secret).digest()
  }

  private async compareOnWorker(secret: string, hash: string): Promise<boolean> {
    if (this.closing.signal.aborted) return false
    this.worker ??= new Worker(new URL(import.meta.resolve('#workers/bcrypt.js')), { execArgv: [] })
    this.worker.postMessage({ secret, hash })
    try {
      const [isMatch] = (await once(this.worker, 'message', { signal: this.closing.signal })) as [boolean]
      return isMatch
    } catch (error) {
      if (this.closing.signal.aborted) return false
      this.worker = undefined
      throw error
    }
  }
}
