import * as v from 'valibot'

import type { ConsumerConfig, PullRequest } from '../../protocol/api/consumer.js'
import { ApiError } from '../../protocol/api/errors.js'
import { flag, int64, parseBody, text } from '../request-body.js'
import { exceeds } from '../config/rules.js'
import { formatGoDuration } from '../go-duration.js'

/** Unlike API requests, pulls may carry fields that the server does not know. */
const schema = v.object({
  batch: v.nullish(int64, 0),
  max_bytes: v.nullish(int64, 0),
  expires: v.nullish(int64, 0),
  no_wait: v.nullish(flag, false),
  idle_heartbeat: v.nullish(int64, 0),
  group: v.nullish(text, ''),
  min_pending: v.nullish(int64, 0),
  min_ack_pending: v.nullish(int64, 0),
  id: v.nullish(text, ''),
  priority: v.nullish(int64, 0),
})

export type Pull = Required<PullRequest>

const PRIORITY_MAX = 9
/** A pull that is not JSON has no priority, and comes after all that have one. */
const SINGLE: Pull = { ...parseBody(schema, '{"batch":1}'), priority: Infinity }

/** Reads a pull: nothing, a count, or JSON. Returns the status line to answer with if it is refused. */
export function readPull(body: string, config: ConsumerConfig): Pull | string {
  const trimmed = body.trim()
  if (!trimmed.startsWith('{')) {
    const pull = /^[+-]?\d{1,18}$/.test(trimmed) ? { ...SINGLE, batch: Number(trimmed) } : SINGLE
    return overLimit(pull, config) ?? pull
  }
  let pull: Pull
  try {
    pull = parseBody(schema, trimmed)
  } catch (error) {
    if (!(error instanceof ApiError)) throw error
    return `400 Bad Request - ${error.message.replace(/[\r\n]/g, ' ')}`
  }
  if (pull.idle_heartbeat > 0 && pull.idle_heartbeat * 2 > pull.expires) {
    return '400 Bad Request - heartbeat value too large'
  }
  return overLimit(pull, config) ?? priorityFault(pull, config) ?? pull
}

function overLimit(pull: Pull, config: ConsumerConfig): string | undefined {
  if (exceeds(pull.batch, config.max_batch)) return `409 Exceeded MaxRequestBatch of ${config.max_batch}`
  if (exceeds(pull.expires, config.max_expires)) {
    return `409 Exceeded MaxRequestExpires of ${formatGoDuration(config.max_expires ?? 0)}`
  }
  if (exceeds(pull.max_bytes, config.max_bytes)) return `409 Exceeded MaxRequestMaxBytes of ${config.max_bytes}`
  return undefined
}

function priorityFault(pull: Pull, { priority_policy: policy, priority_groups }: ConsumerConfig): string | undefined {
  if ((pull.min_pending || pull.min_ack_pending) && policy !== 'overflow') {
    return '400 Bad Request - Not a Overflow Priority consumer'
  }
  if (pull.id && policy !== 'pinned_client') return '400 Bad Request - Not a Pinned Client Priority consumer'
  if (pull.priority < 0 || pull.priority > PRIORITY_MAX)
    return `400 Bad Request - Priority must be between 0 and ${PRIORITY_MAX}`
  if (!policy) return undefined
  if (!pull.group) return '400 Bad Request - Priority Group missing'
  return priority_groups?.includes(pull.group) ? undefined : '400 Bad Request - Invalid Priority Group'
}
