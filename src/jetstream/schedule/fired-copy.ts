import { type Body, rewrite } from '../stream/body.js'
import type { Directives } from '../stream/directives.js'

/** What would make the fired copy a schedule, a duplicate or a failed expectation, and what the schedule sets anew. */
const NOT_COPIED = /^Nats-(Schedule|Expected-|(Msg-Id|TTL|Rollup):)/

/** What the schedule on `subject` publishes. `next` is its next firing, or `purge` if this is its last. */
export function firedCopy(content: Body, subject: string, next: string, asked: Directives): Body {
  const { scheduleTtl: ttl, scheduleRollup: rollup } = asked
  let lines = `Nats-Scheduler: ${subject}\r\nNats-Schedule-Next: ${next}\r\n`
  if (ttl) lines += `Nats-TTL: ${ttl}\r\n`
  if (rollup) lines += `Nats-Rollup: ${rollup}\r\n`
  return rewrite(content, NOT_COPIED, lines)
}
