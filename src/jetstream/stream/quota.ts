import { type ApiErrorBody, apiErrorBody } from '../../protocol/api/errors.js'
import { NO_SPACE } from '../../store/errors.js'
import { amountOf, type StorageKey, type Usage } from '../usage.js'

/** What an account or the server has stored, and the most that it may. */
export interface Allowance {
  readonly usage: Usage
  readonly capacity: Readonly<Record<StorageKey, number>>
}

/** One stream's share of what its account and the server may store. */
export class Quota {
  private countedBytes = 0
  private reservedBytes = 0
  private isClosed = false

  constructor(
    private readonly key: StorageKey,
    private readonly account: Allowance,
    private readonly server: Allowance & { readonly seemsDiskFull?: () => boolean },
  ) {}

  /** Why there is no room for so many more bytes, if there is none. */
  refusal(bytes: number): ApiErrorBody | undefined {
    const { key, account, server } = this
    if (amountOf(server.usage.used, key) > amountOf(server.capacity, key)) return apiErrorBody('insufficientResources')
    if (key === 'storage' && server.seemsDiskFull?.()) return apiErrorBody('streamStoreFailed', NO_SPACE)
    return amountOf(account.usage.used, key) + bytes > amountOf(account.capacity, key)
      ? apiErrorBody('accountResourcesExceeded')
      : undefined
  }

  /** The stream now holds this much. */
  count(bytes: number): void {
    if (this.isClosed || bytes === this.countedBytes) return
    this.account.usage.use(this.key, bytes - this.countedBytes)
    this.countedBytes = bytes
  }

  /** The stream is now promised this much. */
  reserve(bytes: number): void {
    this.account.usage.reserve(this.key, bytes - this.reservedBytes)
    this.reservedBytes = bytes
  }

  close(): void {
    this.count(0)
    this.reserve(0)
    this.isClosed = true
  }
}
