import { API_LEVEL } from '../../protocol/api/account.js'
import { ApiError, type ApiErrorName } from '../../protocol/api/errors.js'

export const NAME_BYTES_MAX = 255
export const DESCRIPTION_BYTES_MAX = 4096
export const METADATA_BYTES_MAX = 128 * 1024
export const SECOND_NS = 1e9
/** The shortest max age, duplicate window or heartbeat. */
export const INTERVAL_MIN_NS = 100e6

const REQUIRED_LEVEL_KEY = '_nats.req.level'
const SERVER_LEVEL_KEY = '_nats.level'
const SERVER_VERSION_KEY = '_nats.ver'

type Metadata = Record<string, string>

/** What the server's own configuration allows any account. Zero or absent means no limit. */
export interface ServerLimits {
  maxAckPending?: number
  maxRequestBatch?: number
  duplicateWindowNs?: number
  /** For a stream that has no limit of its own or its account's. */
  defaultMaxConsumers?: number
  /** These four replace defaults. The first two count open batches, of each kind apart. */
  batchesPerStream?: number
  batches?: number
  batchMessages?: number
  batchTimeoutMs?: number
  allowsUnknownFields?: boolean
}

export function refuseIf(condition: unknown, error: ApiErrorName, ...details: (string | number)[]): void {
  if (condition) throw new ApiError(error, ...details)
}

export function invalidIf(condition: unknown, reason: string): void {
  refuseIf(condition, 'streamInvalidConfig', reason)
}

/** Whether `value` is over a limit for which zero or less means none. */
export function exceeds(value: number | undefined, limit: number | undefined): boolean {
  return limit !== undefined && limit > 0 && value !== undefined && value > limit
}

export function isValidName(name: string): boolean {
  return /^[^ \t\r\n\f.*>\\/]+$/.test(name)
}

export function metadataBytes(metadata: Metadata = {}): number {
  return Buffer.byteLength(Object.entries(metadata).flat().join(''))
}

/** Metadata as it is stored: with the API level that the asset needs, and nothing about the server that ran it. */
export function storedMetadata(metadata: Metadata | undefined, level: number): Metadata {
  const { [SERVER_LEVEL_KEY]: _level, [SERVER_VERSION_KEY]: _version, ...own } = metadata ?? {}
  return { ...own, [REQUIRED_LEVEL_KEY]: String(level) }
}

export function requiredLevelOf(metadata: Metadata | undefined): number {
  return Number(metadata?.[REQUIRED_LEVEL_KEY] ?? 0)
}

/** A configuration as responses show it. */
export function withServerMetadata<Config extends { metadata?: Metadata }>(config: Config, version: string): Config {
  const metadata = { [SERVER_LEVEL_KEY]: String(API_LEVEL), ...config.metadata, [SERVER_VERSION_KEY]: version }
  return { ...config, metadata }
}
