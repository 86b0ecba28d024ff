import { type ApiErrorBody, apiErrorBody } from '../../protocol/api/errors.js'
import type { StreamConfig } from '../../protocol/api/stream.js'
import { isValidPublishSubject } from '../../protocol/subject.js'
import type { StreamLog } from '../../store/stream-log.js'
import { rewrite } from '../stream/body.js'
import { readDirectives } from '../stream/directives.js'
import type { Arrival } from '../stream/intake/arrival.js'
import { badSchedule, readScheduleHeaders } from './headers.js'
import type { Patterns } from './patterns.js'

/** Checks a client's schedule, and makes it replace the one on its subject. */
export function vetSchedule(
  arrival: Arrival,
  config: StreamConfig,
  patterns: Patterns,
  nowUs: number,
): ApiErrorBody | undefined {
  if (!config.allow_msg_schedules) return apiErrorBody('messageSchedulesDisabled')
  const headers = readScheduleHeaders(arrival)
  const pattern = patterns.read(headers.pattern, headers.zone)
  if (typeof pattern === 'string') return apiErrorBody(pattern)
  if (pattern.dueUs(nowUs, nowUs) === undefined) return apiErrorBody('messageSchedulesPatternInvalid')
  const refusal = badSchedule(headers, arrival.subject, config)
  if (refusal) return refusal
  const { rollup } = arrival.asked
  if (rollup) return rollup.toLowerCase() === 'sub' ? undefined : apiErrorBody('messageSchedulesRollupInvalid')
  arrival.replaceBody(rewrite(arrival, /^Nats-Rollup:/, 'Nats-Rollup: sub\r\n'))
  return undefined
}

/** A client may use the headers of a fired message only to cancel a schedule on another subject. */
export function vetCancellation(
  { subject, asked: { scheduler, scheduleNext } }: Arrival,
  log: Pick<StreamLog, 'index' | 'load'>,
): ApiErrorBody | undefined {
  const refusal = apiErrorBody('messageSchedulesSchedulerInvalid')
  if (scheduleNext !== 'purge' || !scheduler || scheduler === subject || !isValidPublishSubject(scheduler)) {
    return refusal
  }
  const last = log.load(log.index.lastOfSubject(scheduler))
  return last && !readDirectives(last.bytes, last.start, last.headerSize).schedule ? refusal : undefined
}

/** The subject whose schedule a stored message ends. A copy ends it too, in a stream that allows rollups. */
export function cancelledSubject({ asked, bringer }: Arrival, config: StreamConfig): string | undefined {
  const { scheduler, scheduleNext } = asked
  if (scheduleNext !== 'purge' || !scheduler || !isValidPublishSubject(scheduler)) return undefined
  const followsOrigin = bringer !== 'client' && config.allow_rollup_hdrs && !config.deny_purge
  return config.allow_msg_schedules || followsOrigin ? scheduler : undefined
}
