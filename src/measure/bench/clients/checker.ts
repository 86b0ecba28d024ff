import { isUtf8 } from 'node:buffer'

import type { BodyCodec } from '../../../client/bodies/codec.js'
import type { MessageExpression } from '../../../client/expression.js'
import type { RecordedMessage } from '../../../files/message-lines.js'
import { decodeHeaders } from '../../../protocol/headers.js'
import type { MessageView } from '../../../protocol/message.js'
import { formatTimestamp } from '../../../protocol/timestamp.js'
import { toJson } from '../../../text/escape.js'
import { systemClock } from '../../../timers/system-clock.js'
import { STAMP_HEADER } from '../stamp.js'
import { CHECK_EXAMPLES_KEPT, type ShownMessage, type Tally } from '../tasks.js'

const SHOWN_BYTES_MAX = 500

/** What else is known about a message that is checked. */
export interface CheckContext {
  seq?: number
  /** When a stream stored it. */
  timeUs?: number
  request?: RecordedMessage
}

/** Tries a message against every `--check`, and keeps the first few that fail each. */
export function checkMessage(
  { checks, encoder, decoder }: { checks: MessageExpression[]; encoder?: BodyCodec; decoder?: BodyCodec },
  view: MessageView,
  tally: Tally,
  context: CheckContext = {},
): void {
  const { seq, timeUs = systemClock.wallUs(), request } = context
  const headers = view.headerSize > 0 ? decodeHeaders(view.headerBlock()).fields : []
  const message = {
    ...{ subject: view.subject(), headers, data: view.payload(), seq },
    get time() {
      return formatTimestamp(timeUs)
    },
  }
  let hasFailed = false
  tally.checked++
  for (const [index, check] of checks.entries()) {
    if (check.holds(message)) continue
    hasFailed = true
    const failures = (tally.failuresByCheck[index] ??= { count: 0, examples: [] })
    if (failures.count++ < CHECK_EXAMPLES_KEPT)
      failures.examples.push({ request: request && shown(request, encoder), message: shown(message, decoder) })
  }
  if (hasFailed) tally.checkFailures++
}

function shown({ subject, headers, data: bytes }: RecordedMessage, codec?: BodyCodec): ShownMessage {
  const decoded = codec?.decode(bytes)
  const data = decoded ? Buffer.from(decoded.problem ? `(${decoded.problem})` : toJson(decoded.body)) : bytes
  const isText = isUtf8(data) && !data.includes(0)
  const body = isText ? data.toString('utf8', 0, SHOWN_BYTES_MAX) + (data.length > SHOWN_BYTES_MAX ? '…' : '') : null
  return { subject, headers: headers.filter(([name]) => name !== STAMP_HEADER), body, size: bytes.length }
}
