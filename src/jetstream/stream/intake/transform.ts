import type { StreamConfig } from '../../../protocol/api/stream.js'
import { rewrite } from '../body.js'
import { NO_DIRECTIVES, ttlSeconds } from '../directives.js'
import type { Arrival } from './arrival.js'

/** The second step: gives a message the form in which it is stored. */
export function transform(arrival: Arrival, config: StreamConfig): void {
  if (arrival.asked === NO_DIRECTIVES || arrival.bringer !== 'client') return
  // What an account import says about the publisher is not for the stream's readers.
  if (arrival.asked.requestInfo) arrival.replaceBody(rewrite(arrival, /^Nats-Request-Info:/, ''))
  if (arrival.earlier) fitForBatch(arrival, arrival.earlier.lacksOnlyLast)
  outlastMarkers(arrival, config)
}

/** A batch that a marker ended is stored as if its last message had. */
function fitForBatch(arrival: Arrival, isLast: boolean): void {
  const { requiredLevel, batchCommit } = arrival.asked
  const commitLine = isLast && !batchCommit ? 'Nats-Batch-Commit: 1\r\n' : ''
  if (requiredLevel || commitLine) arrival.replaceBody(rewrite(arrival, /^Nats-Required-Api-Level:/, commitLine))
}

/** A message that went before an older marker on its subject would let the marker be taken for the latest. */
function outlastMarkers(arrival: Arrival, config: StreamConfig): void {
  const { ttl } = arrival.asked
  const markerSeconds = Math.floor((config.subject_delete_marker_ttl ?? 0) / 1e9)
  if (ttl && ttlSeconds(ttl) < markerSeconds && config.max_msgs_per_subject !== 1) {
    arrival.replaceBody(rewrite(arrival, /^Nats-TTL:/, `Nats-TTL: ${markerSeconds}\r\n`))
  }
}
