import { Flags, type Interfaces } from '@oclif/core'

import type { ConsumerSettings } from '../../client/jetstream/consumers.js'
import { messageOf, UsageError } from '../../failure.js'
import { parseTime } from '../../files/moments.js'
import { parseCount, parseInt64, UINT64_MAX } from '../../files/quantities.js'
import { narrow, type Widened } from '../../protocol/api/exact-json.js'
import type { AckPolicy } from '../../protocol/api/consumer.js'
import { formatTimestamp, parseTimestamp } from '../../protocol/timestamp.js'
import { msToNs, parseDuration } from '../../timers/duration.js'
import { systemClock } from '../../timers/system-clock.js'
import { countFlag, durationFlag, longCountFlag, longSizeFlag } from '../flags.js'
import { describingFlags, optionalNs, overriding, switchFlag } from '../settings/config-flags.js'

type Start = Pick<Widened<ConsumerSettings>, 'deliver_policy' | 'opt_start_seq' | 'opt_start_time'>

/** A time, or a duration ahead of now (`direction` 1) or back from it (-1), as RFC 3339. */
export function parseMoment(text: string, direction: 1 | -1): string {
  return parseTime(text) ?? formatTimestamp(Math.round((systemClock.wallMs() + direction * parseDuration(text)) * 1000))
}

/** A time, or a duration back from now, in microseconds since 1970. */
export function parsePastUs(text: string): number {
  return parseTimestamp(parseMoment(text, -1)) ?? 0
}

export function parseStart(text: string): Start {
  const word = text.trim().toLowerCase()
  if (word === 'all' || word === 'last') return { deliver_policy: word }
  if (word === 'new' || word === 'next') return { deliver_policy: 'new' }
  if (word === 'subject' || word === 'last_per_subject') return { deliver_policy: 'last_per_subject' }
  if (/^\d+$/.test(word)) {
    const seq = parseInt64(word.replace(/^0+/, '') || '1', parseCount, UINT64_MAX)
    return { deliver_policy: 'by_start_sequence', opt_start_seq: seq }
  }
  try {
    return { deliver_policy: 'by_start_time', opt_start_time: parseMoment(text, -1) }
  } catch (error) {
    if (/^\d/.test(word)) throw new UsageError(messageOf(error))
    throw new UsageError(
      `${JSON.stringify(text)} is not all, last, new, subject, a sequence, a time, or a duration such as 1h`,
    )
  }
}

const PRIORITY_POLICIES = {
  'pinned-groups': 'pinned_client',
  'overflow-groups': 'overflow',
  'prioritized-groups': 'prioritized',
} as const
const GROUP_FLAGS = Object.keys(PRIORITY_POLICIES) as (keyof typeof PRIORITY_POLICIES)[]

const groupsFlag = (name: string, summary: string): Interfaces.OptionFlag<string[] | undefined> =>
  Flags.string({
    summary,
    helpValue: 'GROUP',
    multiple: true,
    exclusive: GROUP_FLAGS.filter((other) => other !== name),
  })

/** For `add`, `copy` and `edit`. */
export const consumerFlags = {
  ...describingFlags,
  filter: Flags.string({ summary: "Take only this subject; '' for all", helpValue: 'SUBJECT', multiple: true }),
  target: Flags.string({ summary: 'Push messages to this subject', helpValue: 'SUBJECT' }),
  'headers-only': switchFlag('Deliver headers without bodies'),
  replicas: countFlag({ summary: "Copies to keep in a cluster; 0 for as many as the stream's" }),
  'inactive-threshold': durationFlag({ summary: 'Delete it after this long without a client' }),
  sample: countFlag({ summary: 'Percentage of acks to report as metrics', min: -1, max: 100 }),
  wait: durationFlag({ summary: 'Deliver a message again if it is not acknowledged within this', min: -1 }),
  'max-deliver': longCountFlag({ summary: 'Give a message up after this many deliveries; -1 for never', min: -1 }),
  'max-pending': longCountFlag({ summary: 'Limit on unacknowledged messages', min: -1, aliases: ['max-outstanding'] }),
  'max-pull-batch': longCountFlag({ summary: 'Limit on the messages that one pull asks for' }),
  'max-pull-expire': durationFlag({ summary: 'Limit on how long one pull waits' }),
  'max-pull-bytes': longSizeFlag({ summary: 'Limit on the bytes that one pull asks for' }),
  backoff: Flags.option({ summary: 'Wait longer for each redelivery', options: ['linear', 'none'] as const })(),
  'backoff-steps': countFlag({
    summary: 'Number of backoff steps; 10 unless set',
    min: 1,
    max: 1000,
    dependsOn: ['backoff'],
  }),
  'backoff-min': durationFlag({ summary: 'The first backoff; 1m unless set', min: 1, dependsOn: ['backoff'] }),
  'backoff-max': durationFlag({
    summary: 'What the backoff grows towards; 20m unless set',
    min: 1,
    dependsOn: ['backoff'],
  }),
}

/** What is settled when a consumer is created. */
export const newConsumerFlags = {
  pull: Flags.boolean({ summary: 'Deliver only when a client asks' }),
  ephemeral: Flags.boolean({ summary: 'Let the server delete it when its client is gone' }),
  memory: Flags.boolean({ summary: 'Keep its state in memory' }),
  ack: Flags.option({
    summary: 'How messages are acknowledged',
    options: ['explicit', 'all', 'none', 'flow_control'] as AckPolicy[],
  })(),
  replay: Flags.option({
    summary: 'Deliver at once, or at the pace of publishing',
    options: ['instant', 'original'] as const,
  })(),
  deliver: Flags.custom<Start>({
    summary: 'Where to start: all, last, new, subject, a sequence, a time, or a duration back from now',
    helpValue: 'START',
    parse: async (text) => parseStart(text),
  })(),
  'deliver-group': Flags.string({ summary: 'Push only to this queue group', helpValue: 'GROUP' }),
  'flow-control': switchFlag('Push no faster than the client reads; needs --heartbeat'),
  heartbeat: durationFlag({ summary: 'Push a heartbeat after this much silence', min: -1 }),
  bps: longCountFlag({ summary: 'Push at most this many bits a second' }),
  'max-waiting': longCountFlag({ summary: 'Limit on waiting pulls' }),
  pause: Flags.string({ summary: 'Start paused, for a duration or until a time in UTC', helpValue: 'UNTIL' }),
  'pinned-groups': groupsFlag('pinned-groups', 'Serve one client of this group at a time'),
  'pinned-ttl': durationFlag({
    summary: 'Pin another client after this long without a pull',
    dependsOn: ['pinned-groups'],
  }),
  'overflow-groups': groupsFlag('overflow-groups', 'Let pulls of this group ask for a backlog only'),
  'prioritized-groups': groupsFlag('prioritized-groups', 'Serve the pulls of this group by their priority'),
}

export type ConsumerFlags = Partial<Interfaces.InferredFlags<typeof consumerFlags & typeof newConsumerFlags>>

/** A configuration with what the flags say, and everything else as it was. */
export function applyConsumerFlags(base: ConsumerSettings, flags: ConsumerFlags): ConsumerSettings {
  if (flags.pull && flags.target) throw new UsageError('--pull cannot be used with --target')
  const groupFlag = GROUP_FLAGS.find((name) => flags[name])
  const config = overriding(flags.pull ? asPull(base) : base, {
    description: flags.description,
    metadata: flags.metadata && Object.fromEntries(flags.metadata),
    deliver_subject: flags.target,
    deliver_group: flags['deliver-group'],
    headers_only: flags['headers-only'],
    num_replicas: flags.replicas,
    mem_storage: flags.memory,
    inactive_threshold: optionalNs(flags['inactive-threshold']),
    sample_freq: flags.sample === undefined ? undefined : flags.sample > 0 ? String(flags.sample) : '',
    ack_policy: flags.ack,
    ack_wait: flags.wait === -1 ? undefined : optionalNs(flags.wait),
    replay_policy: flags.replay,
    max_deliver: flags['max-deliver'] === 0 ? -1 : flags['max-deliver'],
    max_ack_pending: flags['max-pending'],
    max_batch: flags['max-pull-batch'],
    max_expires: optionalNs(flags['max-pull-expire']),
    max_bytes: flags['max-pull-bytes'],
    max_waiting: flags['max-waiting'],
    backoff: flags.backoff && (flags.backoff === 'linear' ? linearBackoff(flags) : []),
    flow_control: flags['flow-control'],
    idle_heartbeat: optionalNs(flags.heartbeat),
    rate_limit_bps: flags.bps,
    pause_until: flags.pause === undefined ? undefined : parseMoment(flags.pause, 1),
    priority_groups: groupFlag && flags[groupFlag],
    priority_policy: groupFlag && PRIORITY_POLICIES[groupFlag],
    priority_timeout: optionalNs(flags['pinned-ttl']),
  })
  if (flags.target && !base.deliver_subject && flags['max-waiting'] === undefined) config.max_waiting = undefined
  if (flags.deliver) Object.assign(config, { opt_start_seq: undefined, opt_start_time: undefined }, flags.deliver)
  // A server takes the first backoff for the ack wait.
  if (flags.backoff === 'linear' && (flags.wait ?? -1) < 0) config.ack_wait = config.backoff?.[0]
  if (flags.filter) {
    const filters = flags.filter.filter(Boolean)
    config.filter_subject = filters.length === 1 ? filters[0] : undefined
    config.filter_subjects = filters.length > 1 ? filters : undefined
  }
  if (config.deliver_policy === 'last_per_subject' && !config.filter_subjects?.length) config.filter_subject ||= '>'
  return narrow<ConsumerSettings>(config)
}

function asPull(config: ConsumerSettings): ConsumerSettings {
  const {
    deliver_subject: _s,
    deliver_group: _g,
    flow_control: _f,
    idle_heartbeat: _h,
    rate_limit_bps: _r,
    ...pull
  } = config
  return pull
}

/** Equal steps from the minimum, the last one step short of the maximum, as natscli has them. */
function linearBackoff(flags: ConsumerFlags): number[] {
  const { 'backoff-steps': steps = 10, 'backoff-min': first = 60_000, 'backoff-max': last = 1_200_000 } = flags
  const stepMs = Math.abs(last - first) / steps
  return Array.from({ length: steps }, (_, step) => msToNs(Math.min(first, last) + Math.round(step * stepMs)))
}
