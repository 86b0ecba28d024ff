import { type ApiErrorBody, apiErrorBody } from '../../protocol/api/errors.js'
import type { StreamConfig } from '../../protocol/api/stream.js'
import { isValidPublishSubject, subjectMatches } from '../../protocol/subject.js'
import type { StreamLog } from '../../store/stream-log.js'
import { withMoreHeaders } from '../stream/body.js'
import { type Directives, readDirectives, ttlSeconds } from '../stream/directives.js'
import type { Arrival } from '../stream/intake/arrival.js'
import type { Patterns } from './patterns.js'

/** Checks a client's schedule, and makes it replace the one on its subject. */
export function vetSchedule(
  arrival: Arrival,
  config: StreamConfig,
  patterns: Patterns,
  nowUs: number,
): ApiErrorBody | undefined {
  if (!config.allow_msg_schedules) return apiErrorBody('messageSchedulesDisabled')
  const { asked } = arrival
  const pattern = patterns.read(asked.schedule ?? '', asked.scheduleZone)
  if (typeof pattern === 'string') return apiErrorBody(pattern)
  if (pattern.dueUs(nowUs, nowUs) === undefined) return apiErrorBody('messageSchedulesPatternInvalid')
  const refusal = badSchedule(asked, arrival.subject, config)
  if (refusal) return refusal
  const { rollup } = asked
  if (rollup) return rollup.toLowerCase() === 'sub' ? undefined : apiErrorBody('messageSchedulesRollupInvalid')
  Object.assign(arrival, withMoreHeaders(arrival, 'Nats-Rollup: sub\r\n'))
  Object.assign(asked, { rollup: 'sub' })
  return undefined
}

/** Why a schedule on this subject could not fire, in the order in which nats-server finds it. */
function badSchedule(
  { scheduleTarget: target = '', scheduleSource: source, scheduleTtl: ttl, scheduleRollup: rollup }: Directives,
  subject: string,
  config: Pick<StreamConfig, 'subjects' | 'allow_msg_ttl'>,
): ApiErrorBody | undefined {
  const isCaptured = (wanted: string): boolean => config.subjects?.some((own) => subjectMatches(own, wanted)) ?? false
  if (ttl && Number.isNaN(ttlSeconds(ttl))) return apiErrorBody('messageSchedulesTtlInvalid')
  if (rollup && rollup !== 'sub') return apiErrorBody('messageSchedulesRollupInvalid')
  if (ttl && !config.allow_msg_ttl) return apiErrorBody('messageTtlDisabled')
  if (!isValidPublishSubject(target) || target === subject) return apiErrorBody('messageSchedulesTargetInvalid')
  const isBadSource = source && (!isValidPublishSubject(source) || source === subject || source === target)
  if (isBadSource) return apiErrorBody('messageSchedulesSourceInvalid')
  if (!isCaptured(target)) return apiErrorBody('messageSchedulesTargetInvalid')
  return source && !isCaptured(source) ? apiErrorBody('messageSchedulesSourceInvalid') : undefined
}

/** A client may use the headers of a fired message only to cancel a schedule on another subject. */
export function vetCancellation(
  { subject, asked: { scheduler, scheduleNext }, earlier }: Arrival,
  log: Pick<StreamLog, 'index' | 'load'>,
): ApiErrorBody | undefined {
  const refusal = apiErrorBody('messageSchedulesSchedulerInvalid')
  if (scheduleNext !== 'purge' || !scheduler || scheduler === subject || !isValidPublishSubject(scheduler)) {
    return refusal
  }
  const last = earlier?.lastOn(scheduler) ?? log.load(log.index.lastOfSubject(scheduler))
  return last && !readDirectives(last.bytes, last.start, last.headerSize).schedule ? refusal : undefined
}

/** The subject whose schedule a stored message ends. A copy ends it too, in a stream that allows rollups. */
export function cancelledSubject({ asked, bringer }: Arrival, config: StreamConfig): string | undefined {
  const { scheduler, scheduleNext } = asked
  if (scheduleNext !== 'purge' || !scheduler || !isValidPublishSubject(scheduler)) return undefined
  const followsOrigin = bringer !== 'client' && config.allow_rollup_hdrs && !config.deny_purge
  return config.allow_msg_schedules || followsOrigin ? scheduler : undefined
}
