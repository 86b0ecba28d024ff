import { Flags, type Interfaces } from '@oclif/core'

import { UsageError } from '../../failure.js'
import { parseTime } from '../../files/moments.js'
import { formatTimestamp } from '../../protocol/timestamp.js'
import { systemClock } from '../../timers/system-clock.js'
import { durationFlag } from '../flags.js'
import type { Header } from './headers.js'
import { checkSubject } from './sending-command.js'

const PATTERNS = ['schedule-after', 'schedule-at', 'schedule-every', 'schedule-cron'] as const
const helpGroup = 'Schedule'
const pattern = (name: string, summary: string) => ({
  summary,
  helpGroup,
  exclusive: PATTERNS.filter((other) => other !== name),
})

export const scheduleFlags = {
  'schedule-after': durationFlag({
    ...pattern('schedule-after', 'Have the stream publish it once, after this long'),
    min: 1,
  }),
  'schedule-at': Flags.string({
    ...pattern('schedule-at', 'Or at this time; UTC unless it has a zone'),
    helpValue: 'TIME',
  }),
  'schedule-every': durationFlag({ ...pattern('schedule-every', 'Or again and again, this often'), min: 1 }),
  'schedule-cron': Flags.string({
    ...pattern('schedule-cron', 'Or by a cron pattern of six fields, seconds first'),
    helpValue: 'CRON',
  }),
  'schedule-dest': Flags.string({
    summary: 'Where the schedule publishes: a subject of the same stream',
    helpValue: 'SUBJECT',
    helpGroup,
  }),
  'schedule-source': Flags.string({
    summary: "Publish this subject's latest message instead of the body",
    helpValue: 'SUBJECT',
    helpGroup,
  }),
  'schedule-ttl': durationFlag({ summary: 'How long each message that it publishes is kept', helpGroup }),
  'schedule-zone': Flags.string({
    summary: 'The time zone of the cron pattern, such as Europe/Paris',
    helpValue: 'ZONE',
    helpGroup,
    dependsOn: ['schedule-cron'],
  }),
}

type ScheduleFlags = Interfaces.InferredFlags<typeof scheduleFlags>

/** A server reads no unit above hours. */
const wireDuration = (ms: number): string => (ms % 1000 ? `${ms}ms` : `${ms / 1000}s`)

/** The headers that make a message a schedule; none without these flags. */
export function scheduleHeaders(flags: ScheduleFlags, warn: (text: string) => void): Header[] {
  const given = Object.keys(scheduleFlags).find((name) => flags[name as keyof ScheduleFlags] !== undefined)
  if (!given) return []
  const when = patternOf(flags, warn)
  if (when === undefined)
    throw new UsageError(`--${given} needs one of ${PATTERNS.map((name) => `--${name}`).join(', ')}`)
  const { 'schedule-dest': target, 'schedule-source': source, 'schedule-ttl': ttl } = flags
  if (target === undefined) throw new UsageError(`--${given} needs --schedule-dest`)
  const headers = {
    'Nats-Schedule': when,
    'Nats-Schedule-Target': checkSubject(target),
    'Nats-Schedule-Source': source === undefined ? undefined : checkSubject(source),
    'Nats-Schedule-TTL': ttl ? wireDuration(ttl) : undefined,
    'Nats-Schedule-Time-Zone': flags['schedule-zone'],
  }
  return Object.entries(headers).filter((header): header is Header => header[1] !== undefined)
}

function patternOf(flags: ScheduleFlags, warn: (text: string) => void): string | undefined {
  const { 'schedule-after': after, 'schedule-at': at, 'schedule-every': every, 'schedule-cron': cron } = flags
  if (after) return `@at ${formatTimestamp(Math.round(systemClock.wallUs() + after * 1000))}`
  if (every) return `@every ${wireDuration(every)}`
  if (cron?.trim() === '') throw new UsageError('--schedule-cron is empty')
  if (at === undefined) return cron
  const time = parseTime(at)
  if (time === undefined)
    throw new UsageError(`--schedule-at: ${JSON.stringify(at)} is not a time such as 2026-01-31 15:04:05`)
  if (Date.parse(time) < systemClock.wallMs()) warn(`${time} has passed, so the message is published at once`)
  return `@at ${time}`
}
