import type { Clock } from './clock.js'
import type { Timer } from './scheduler.js'

export interface ExpiringCacheOptions<Key, Value> {
  /** Beyond this many entries the least recently used one is evicted. */
  limit?: number
  /** How long an entry lives when `set` names no time. The default is for ever. */
  ttlMs?: number
  /** Called when the cache itself drops an entry, not on `set`, `delete` or `clear`. */
  onDrop?: (key: Key, value: Value, reason: 'expired' | 'evicted') => void
}

/** A least-recently-used cache in which each entry expires by its own timer, so nothing is ever swept. */
export class ExpiringCache<Key, Value> {
  /** In order of use, the oldest first. */
  private readonly entries = new Map<Key, { value: Value; timer: Timer | undefined }>()

  constructor(
    private readonly clock: Clock,
    private readonly options: ExpiringCacheOptions<Key, Value> = {},
  ) {}

  get size(): number {
    return this.entries.size
  }

  keys(): IterableIterator<Key> {
    return this.entries.keys()
  }

  get(key: Key): Value | undefined {
    const entry = this.entries.get(key)
    if (entry === undefined) return undefined
    this.entries.delete(key)
    this.entries.set(key, entry)
    return entry.value
  }

  set(key: Key, value: Value, ttlMs: number = this.options.ttlMs ?? Infinity): void {
    this.delete(key)
    const timer = ttlMs === Infinity ? undefined : this.clock.after(ttlMs, () => this.drop(key, value, 'expired'))
    this.entries.set(key, { value, timer })
    if (this.entries.size > (this.options.limit ?? Infinity)) {
      const [[oldestKey, oldest]] = this.entries
      this.drop(oldestKey, oldest.value, 'evicted')
    }
  }

  delete(key: Key): boolean {
    this.entries.get(key)?.timer?.stop()
    return this.entries.delete(key)
  }

  clear(): void {
    for (const key of this.entries.keys()) this.delete(key)
  }

  private drop(key: Key, value: Value, reason: 'expired' | 'evicted'): void {
    this.delete(key)
    this.options.onDrop?.(key, value, reason)
  }
}
