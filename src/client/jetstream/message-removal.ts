import type { StreamInfo } from '../../protocol/api/stream.js'
import { headerValue } from '../../protocol/headers.js'
import { plural } from '../../text/format.js'
import { formatDuration, nsToMs, parseDuration } from '../../timers/duration.js'
import { commandLine, type CommandPart } from '../../text/command-line.js'
import type { Finding } from './finding.js'
import type { StoredMessage } from './message.js'
import { scheduleOf } from './stream-traits.js'

const way = (code: string, title: string, message: string, ...fix: CommandPart[]): Finding => ({
  code,
  severity: 'ok',
  title,
  message,
  fix: commandLine(...fix),
})

/** The narrowest command that the stream allows for removing a message. */
export function byHand({ config }: StreamInfo, { seq, subject }: StoredMessage): CommandPart[] {
  if (!config.deny_delete) return ['stream', 'rmm', config.name, seq]
  return config.deny_purge
    ? ['stream', 'info', config.name]
    : ['stream', 'purge', config.name, { subject, seq: seq + 1 }]
}

/** The ways in which a stored message can leave. `newerOnSubject` is undefined if there were too many to count. */
export function removals(stream: StreamInfo, message: StoredMessage, newerOnSubject: number | undefined): Finding[] {
  const { config } = stream
  const { name } = config
  if (config.sealed) {
    return [
      way('sealed', 'sealed', 'The stream is sealed: its messages go only when it is deleted.', 'stream', 'rm', name),
    ]
  }
  const ways = [...byAge(stream, message), ...byLimits(stream, message, newerOnSubject)]
  const schedule = config.allow_msg_schedules && scheduleOf(message)
  if (schedule) {
    const text = `${schedule.pattern.startsWith('@at') ? 'Firing removes it, and so does' : 'It is replaced by'} the next message on ${message.subject}.`
    ways.push(way('schedule_ends', 'its schedule', text, 'stream', 'get', name, message.seq))
  }
  if (ways.length === 0) {
    const text = 'No limit will ever remove it: nothing bounds its age, and no newer message pushes it out.'
    ways.push(way('no_limits', 'no limit', text, 'stream', 'edit', name, { 'max-age': '7d' }))
  }
  if (config.retention !== 'limits') {
    const who = config.retention === 'workqueue' ? 'its consumer' : 'every consumer that takes its subject'
    ways.unshift(way('ack', 'an ack', `An ack or a term from ${who} removes it.`, 'con', 'report', name))
  }
  if (!config.deny_delete)
    return [...ways, way('delete', 'a delete', 'It can be deleted by hand.', ...byHand(stream, message))]
  if (config.deny_purge) {
    return [
      ...ways,
      way('protected', 'protected', 'The stream denies both deletes and purges, for good.', 'stream', 'rm', name),
    ]
  }
  const text = 'The stream denies deletes. A purge removes it, along with the earlier messages of its subject.'
  return [...ways, way('purge', 'a purge', text, ...byHand(stream, message))]
}

function byAge({ config, ts }: StreamInfo, { headers, time, seq }: StoredMessage): Finding[] {
  const ttl = config.allow_msg_ttl ? headerValue(headers, 'Nats-TTL') : undefined
  if (ttl?.toLowerCase() === 'never') return []
  const ageMs = Date.parse(ts) - Date.parse(time)
  const left = (lifeMs: number): string => formatDuration(Math.max(Math.round(lifeMs - ageMs), 0))
  const ways: Finding[] = []
  const ttlMs = ttl ? parseDuration(/^\d+$/.test(ttl) ? `${ttl}s` : ttl) : 0
  if (ttlMs > 0) {
    const text = `Its own TTL of ${formatDuration(ttlMs)} removes it in ${left(ttlMs)}.`
    ways.push(way('ttl', 'its TTL', text, 'stream', 'get', config.name, seq))
  }
  if (config.max_age > 0) {
    const lifeMs = nsToMs(config.max_age)
    const text = `The maximum age of ${formatDuration(lifeMs)} removes it in ${left(lifeMs)}.`
    ways.push(
      way('max_age', 'maximum age', text, 'stream', 'edit', config.name, {
        'max-age': formatDuration(Math.max(lifeMs / 2, 100)),
      }),
    )
  }
  return ways
}

function byLimits(
  { config, state }: StreamInfo,
  { subject, seq }: StoredMessage,
  newer: number | undefined,
): Finding[] {
  const { name, max_msgs: maxMsgs, max_bytes: maxBytes, max_msgs_per_subject: perSubject } = config
  const lower = (flag: string, limit: number): CommandPart[] => [
    'stream',
    'edit',
    name,
    { [flag]: Math.ceil(limit / 2) },
  ]
  const ways: Finding[] = []
  if (perSubject > 0 && !config.discard_new_per_subject) {
    const when = newer === undefined ? 'once that many are newer' : `after ${perSubject - newer} more on ${subject}`
    const text = `The limit of ${plural(perSubject, 'message')} a subject pushes it out ${when}.`
    ways.push(way('max_msgs_per_subject', 'limit per subject', text, ...lower('max-msgs-per-subject', perSubject)))
  }
  if (config.discard === 'new' && (maxMsgs > 0 || maxBytes > 0)) {
    const text =
      'When the stream is full it refuses new messages (discard new), so its limits do not push this one out.'
    return [
      ...ways,
      way('discard_new', 'discard new', text, 'stream', 'edit', name, {
        discard: 'old',
        'no-discard-per-subject': config.discard_new_per_subject,
      }),
    ]
  }
  if (maxMsgs > 0) {
    const more = Math.max(maxMsgs - (state.last_seq - seq), maxMsgs - state.messages + 1)
    const text = `The limit of ${plural(maxMsgs, 'message')} pushes it out after ${state.num_deleted ? 'at least ' : ''}${more} more.`
    ways.push(way('max_msgs', 'message limit', text, ...lower('max-msgs', maxMsgs)))
  }
  if (maxBytes > 0) {
    const text = `The limit of ${plural(maxBytes, 'byte')} pushes out the oldest messages; the stream holds ${plural(state.bytes, 'byte')}.`
    ways.push(way('max_bytes', 'size limit', text, ...lower('max-bytes', maxBytes)))
  }
  return ways
}

/** Why there is no such message. */
export function absence({ config, state }: StreamInfo, seq: number | undefined): Finding {
  const fix = ['stream', 'info', config.name]
  if (seq === undefined && state.last_seq === 0)
    return way('empty', 'empty', 'Nothing was ever stored in the stream.', ...fix)
  if (seq !== undefined && seq > state.last_seq) {
    return way('not_yet_stored', 'not stored yet', `The stream has only reached sequence ${state.last_seq}.`, ...fix)
  }
  const fromTheFront = seq === undefined || seq < state.first_seq
  const causes = [
    config.retention === 'workqueue' && 'an ack or a term',
    config.retention === 'interest' && 'every consumer acknowledging it, or none wanting it',
    fromTheFront && config.max_age > 0 && 'the maximum age',
    fromTheFront &&
      config.discard === 'old' &&
      (config.max_msgs > 0 || config.max_bytes > 0) &&
      'a limit on the stream',
    config.max_msgs_per_subject > 0 && 'the limit per subject',
    config.allow_msg_ttl && 'its own TTL',
    config.allow_msg_schedules && 'a schedule that fired or was replaced',
    config.allow_rollup_hdrs && 'a rollup',
    !config.deny_delete && 'a delete',
    !config.deny_purge && 'a purge',
  ].filter(Boolean)
  const what = seq === undefined ? 'Every message is gone' : 'It is gone'
  const text = `${what}, and the API cannot tell why. The stream's settings allow: ${causes.join('; ') || 'nothing, as they are now'}.`
  return { ...way('removed', 'removed', text, ...fix), severity: 'unknown' }
}
