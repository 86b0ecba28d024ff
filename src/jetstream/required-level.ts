import { API_LEVEL } from '../protocol/api/account.js'
import { decodeHeaders, headerValue } from '../protocol/headers.js'
import type { MessageView } from '../protocol/message.js'

/** The answer to such a request where a status is the only way to refuse. */
export const LEVEL_STATUS = '412 Required Api Level'

/** Whether a `Nats-Required-Api-Level` asks for more than the broker has. So does one that is not a number. */
export function isBeyondApiLevel(level: string | undefined): boolean {
  return level !== undefined && level !== '' && !(Number(level) <= API_LEVEL)
}

export function needsHigherLevel(request: MessageView): boolean {
  if (request.headerSize === 0) return false
  return isBeyondApiLevel(headerValue(decodeHeaders(request.headerBlock()).fields, 'Nats-Required-Api-Level'))
}
