import type { ApiErrorName } from '../../protocol/api/errors.js'
import { stringifyExactJson } from '../../protocol/api/exact-json.js'
import type { HeaderFields } from '../../protocol/headers.js'
import type { JetStreamAccount } from '../account.js'
import type { ClientInfo } from '../bus.js'
import type { RequestBody } from '../request-body.js'

export interface ApiRequest {
  readonly account: JetStreamAccount
  /** The tokens of the subject from the endpoint's first wildcard on: usually a stream, then a consumer. */
  readonly names: string[]
  readonly body: RequestBody
  readonly headers: HeaderFields
  /** Empty at first. A handler may add to it, for a successful reply. */
  readonly replyHeaders: HeaderFields
  client(): ClientInfo
}

/** One subject of `$JS.API`. A handler that changes something resolves only once the change is on disk. */
export interface Endpoint {
  /** Below `$JS.API`. */
  subject: string
  /** The response's `type`, without its prefix and `_response`. */
  type: string
  handle(request: ApiRequest): object | Promise<object>
  /** Fields that the response has even when it is an error. */
  blank?: object
  /** How to report that the disk failed. */
  failure?: ApiErrorName
  /** A successful request is neither counted nor audited. */
  isQuiet?: boolean
}

export function responseText(type: string, fields: object): string {
  return stringifyExactJson({ type: `io.nats.jetstream.api.v1.${type}_response`, ...fields })
}

export const NAMES_PAGE_SIZE = 1024
export const INFOS_PAGE_SIZE = 256
export const NO_PAGE = { total: 0, offset: 0, limit: 0 }

/** One page of things in order of name. */
export function pageOf<Item extends { name: string }>(
  all: Item[],
  requestedOffset: number | undefined,
  limit: number,
): { page: typeof NO_PAGE; items: Item[] } {
  const offset = Math.min(Math.max(requestedOffset ?? 0, 0), all.length)
  const items = all.sort((one, other) => (one.name < other.name ? -1 : 1)).slice(offset, offset + limit)
  return { page: { total: all.length, offset, limit }, items }
}
