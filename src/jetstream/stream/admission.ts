import { type ApiErrorBody, apiErrorBody } from '../../protocol/api/errors.js'
import { type Directives, expectedSeq, ttlSeconds } from './directives.js'
import { lastSeqOn } from './message-query.js'
import type { Stream } from './stream.js'

const HEADER_BYTES_MAX = 65_535

/** The conditions of a publish that come before the check for a duplicate, as in nats-server. */
export function unmetExpectation(stream: Stream, subject: string, asked: Directives): ApiErrorBody | undefined {
  const { index } = stream.log
  if (asked.increment) return apiErrorBody('messageCountersDisabled')
  if (asked.batchId) return apiErrorBody('atomicPublishDisabled')
  if (asked.schedule) return apiErrorBody('messageSchedulesDisabled')
  if (asked.expectedStream && asked.expectedStream !== stream.name) return apiErrorBody('streamNotMatch')
  if (ttlSeconds(asked.ttl) > 0 && !stream.config.allow_msg_ttl) return apiErrorBody('messageTtlDisabled')
  if (asked.expectedSubjectSeq) {
    const lastSeq = lastSeqOn(index, asked.expectedSubject ?? subject)
    if (lastSeq !== expectedSeq(asked.expectedSubjectSeq)) return apiErrorBody('streamWrongLastSequence', lastSeq)
  } else if (asked.expectedSubject) return apiErrorBody('streamExpectedLastSeqPerSubjectInvalid')
  if (asked.expectedLastSeq && expectedSeq(asked.expectedLastSeq) !== index.lastSeq) {
    return apiErrorBody('streamWrongLastSequence', index.lastSeq)
  }
  return undefined
}

/** The conditions that come after it. */
export function badDirective({ config }: Stream, asked: Directives, lastId: string): ApiErrorBody | undefined {
  const { expectedLastId, rollup, ttl } = asked
  if (expectedLastId && expectedLastId !== lastId) return apiErrorBody('streamWrongLastMsgId', lastId)
  if (rollup && !config.allow_rollup_hdrs) return apiErrorBody('streamRollupFailed', 'rollup not permitted')
  if (rollup && !/^(sub|all)$/i.test(rollup)) {
    return apiErrorBody('streamRollupFailed', `rollup value invalid: ${JSON.stringify(rollup.toLowerCase())}`)
  }
  return Number.isNaN(ttlSeconds(ttl)) ? apiErrorBody('messageTtlInvalid') : undefined
}

export function oversize({ config }: Stream, headerSize: number, size: number): ApiErrorBody | undefined {
  if (config.max_msg_size >= 0 && size > config.max_msg_size) return apiErrorBody('streamMessageExceedsMaximum')
  return headerSize > HEADER_BYTES_MAX ? apiErrorBody('streamHeaderExceedsMaximum') : undefined
}

/** Whether the server, the account or the stream has no room for a message that would count as `bytes`. */
export function lackOfRoom(
  stream: Stream,
  subject: string,
  bytes: number,
  isRollup: boolean,
): ApiErrorBody | undefined {
  const { account, runtime, storageKey } = stream
  if (runtime.usage.used[storageKey] > runtime.capacity[storageKey]) return apiErrorBody('insufficientResources')
  if (account.usage.used[storageKey] + bytes > account.capacity[storageKey]) {
    return apiErrorBody('accountResourcesExceeded')
  }
  const reason = stream.config.discard === 'new' ? limitReached(stream, subject, bytes, isRollup) : undefined
  return reason === undefined ? undefined : apiErrorBody('streamStoreFailed', reason)
}

/** A message that replaces the oldest of its subject needs no room of its own. */
function limitReached({ config, log }: Stream, subject: string, bytes: number, isRollup: boolean): string | undefined {
  const { index } = log
  const { max_msgs_per_subject: perSubject, max_msgs: maxMessages, max_bytes: maxBytes } = config
  const replaces = perSubject > 0 && index.countOfSubject(subject) >= perSubject
  if (replaces && config.discard_new_per_subject && !isRollup) return 'maximum messages per subject exceeded'
  if (maxMessages > 0 && index.count >= maxMessages && !replaces) return 'maximum messages exceeded'
  if (maxBytes < 0 || index.bytes + bytes <= maxBytes) return undefined
  return replaces && index.sizeOf(index.firstOfSubject(subject)) >= bytes ? undefined : 'maximum bytes exceeded'
}
