/** The version of the JetStream API that the broker speaks. Clients gate features on it. */
export const API_LEVEL = 5

/** -1 means no limit. */
export interface AccountLimits {
  max_memory: number
  max_storage: number
  max_streams: number
  max_consumers: number
  max_ack_pending: number
  memory_max_stream_bytes: number
  storage_max_stream_bytes: number
  max_bytes_required: boolean
  /** Set when the limits came from a tier of an account's claims, such as `R1`. It is never sent as a limit. */
  tier?: string
}

export const NO_ACCOUNT_LIMITS: Readonly<AccountLimits> = {
  max_memory: -1,
  max_storage: -1,
  max_streams: -1,
  max_consumers: -1,
  max_ack_pending: -1,
  memory_max_stream_bytes: -1,
  storage_max_stream_bytes: -1,
  max_bytes_required: false,
}

export interface ApiStats {
  level: number
  total: number
  errors: number
}

/** Bytes in use, and bytes promised to streams by their `max_bytes`. */
export interface StorageUsage {
  memory: number
  storage: number
  reserved_memory: number
  reserved_storage: number
}

export interface AccountTier extends StorageUsage {
  streams: number
  consumers: number
  limits: AccountLimits
}

/** The answer to `$JS.API.INFO`. */
export interface AccountInfo extends AccountTier {
  tiers?: Record<string, AccountTier>
  domain?: string
  api: ApiStats
}

/** A whole server's JetStream, as monitoring shows it. */
export interface JetStreamStats extends StorageUsage {
  accounts: number
  ha_assets: number
  api: ApiStats
}
