import { API_LEVEL, type ApiStats, type StorageUsage } from '../protocol/api/account.js'

export type StorageKey = 'memory' | 'storage'

/** The same as `amounts[key]`, which for a key that varies costs a look-up on every message. */
export function amountOf(amounts: Readonly<Record<StorageKey, number>>, key: StorageKey): number {
  return key === 'memory' ? amounts.memory : amounts.storage
}

/** Running totals for an account, which add up in those of the server. */
export class Usage {
  readonly used = { memory: 0, storage: 0 }
  /** Promised to streams by their `max_bytes`. */
  readonly reserved = { memory: 0, storage: 0 }
  readonly api: ApiStats = { level: API_LEVEL, total: 0, errors: 0 }

  constructor(private readonly server?: Usage) {}

  use(key: StorageKey, bytes: number): void {
    if (key === 'memory') this.used.memory += bytes
    else this.used.storage += bytes
    this.server?.use(key, bytes)
  }

  reserve(key: StorageKey, bytes: number): void {
    this.reserved[key] += bytes
    this.server?.reserve(key, bytes)
  }

  countRequest(hasFailed: boolean): void {
    this.api.total++
    if (hasFailed) this.api.errors++
    this.server?.countRequest(hasFailed)
  }

  totals(): StorageUsage {
    return { ...this.used, reserved_memory: this.reserved.memory, reserved_storage: this.reserved.storage }
  }
}
