import { type ApiErrorBody, apiErrorBody } from '../../protocol/api/errors.js'
import type { StreamConfig } from '../../protocol/api/stream.js'
import { decodeHeaders, headerValue } from '../../protocol/headers.js'
import { filtersOverlap, isValidPublishSubject } from '../../protocol/subject.js'
import { type Body, headersOf, rewrite } from '../stream/body.js'
import { ttlSeconds } from '../stream/directives.js'

/** What would make the fired copy a schedule, a duplicate or a failed expectation, and what the schedule sets anew. */
const NOT_COPIED = /^Nats-(Schedule|Expected-|(Msg-Id|TTL|Rollup):)/

/** What a schedule's headers say, as they were written. */
export interface ScheduleHeaders {
  pattern: string
  /** Empty is not the same as absent: it is refused. */
  zone: string | undefined
  target: string
  source: string
  ttl: string
  rollup: string
}

export function readScheduleHeaders(body: Body): ScheduleHeaders {
  const { fields } = decodeHeaders(headersOf(body))
  const value = (name: string): string => headerValue(fields, name) ?? ''
  return {
    pattern: value('Nats-Schedule'),
    zone: headerValue(fields, 'Nats-Schedule-Time-Zone'),
    target: value('Nats-Schedule-Target'),
    source: value('Nats-Schedule-Source'),
    ttl: value('Nats-Schedule-TTL'),
    rollup: value('Nats-Schedule-Rollup'),
  }
}

/** Why a schedule on this subject could not fire, in the order in which nats-server finds it. */
export function badSchedule(
  { target, source, ttl, rollup }: ScheduleHeaders,
  subject: string,
  config: Pick<StreamConfig, 'subjects' | 'allow_msg_ttl'>,
): ApiErrorBody | undefined {
  const isCaptured = (wanted: string): boolean => config.subjects?.some((own) => filtersOverlap(own, wanted)) ?? false
  if (ttl && Number.isNaN(ttlSeconds(ttl))) return apiErrorBody('messageSchedulesTtlInvalid')
  if (rollup && rollup !== 'sub') return apiErrorBody('messageSchedulesRollupInvalid')
  if (ttl && !config.allow_msg_ttl) return apiErrorBody('messageTtlDisabled')
  if (!isValidPublishSubject(target) || target === subject) return apiErrorBody('messageSchedulesTargetInvalid')
  const isBadSource = source && (!isValidPublishSubject(source) || source === subject || source === target)
  if (isBadSource) return apiErrorBody('messageSchedulesSourceInvalid')
  if (!isCaptured(target)) return apiErrorBody('messageSchedulesTargetInvalid')
  return source && !isCaptured(source) ? apiErrorBody('messageSchedulesSourceInvalid') : undefined
}

/** What the schedule on `subject` publishes. `next` is its next firing, or `purge` if this is its last. */
export function firedCopy(content: Body, subject: string, next: string, { ttl, rollup }: ScheduleHeaders): Body {
  let lines = `Nats-Scheduler: ${subject}\r\nNats-Schedule-Next: ${next}\r\n`
  if (ttl) lines += `Nats-TTL: ${ttl}\r\n`
  if (rollup) lines += `Nats-Rollup: ${rollup}\r\n`
  return rewrite(content, NOT_COPIED, lines)
}
