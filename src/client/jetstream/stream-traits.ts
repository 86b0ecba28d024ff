// What a stream does besides storing what is published, for `explain` and `top`.
import type { StreamConfig, StreamInfo } from '../../protocol/api/stream.js'
import { headerValue } from '../../protocol/headers.js'
import { commandLine } from '../../text/command-line.js'
import { plural } from '../../text/format.js'
import { formatDuration, nsToMs } from '../../timers/duration.js'
import type { JetStreamApi } from './api.js'
import type { Finding } from './finding.js'
import type { StoredMessage } from './message.js'
import { lastPerSubject } from './stream-scan.js'

/** An origin sends a heartbeat each second. */
const SILENT_AFTER_NS = 15e9
/** The API cannot list schedules, so each subject's last message is read, up to this many. */
const SUBJECTS_READ_MAX = 200

export function featuresOf(config: StreamConfig): string[] {
  const features = {
    counter: config.allow_msg_counter,
    schedules: config.allow_msg_schedules,
    atomic_batches: config.allow_atomic,
    fast_batches: config.allow_batched,
    async_persistence: config.persist_mode === 'async',
  }
  return Object.entries(features).flatMap(([name, isOn]) => (isOn ? [name] : []))
}

export interface Feed {
  kind: 'mirror' | 'source'
  name: string
  /** Null while the origin is out of touch, since the server's figure is then old. */
  lag: number | null
  problem: string | null
}

export function feedsOf({ mirror, sources = [] }: StreamInfo): Feed[] {
  return (mirror ? [mirror] : sources).map(({ name, lag, active, error }) => {
    const silence =
      active < 0
        ? 'never heard from'
        : active > SILENT_AFTER_NS
          ? `silent for ${formatDuration(Math.round(nsToMs(active)))}`
          : null
    const problem = error?.description ?? silence
    return { kind: mirror ? 'mirror' : 'source', name, lag: problem ? null : lag, problem }
  })
}

export function feedFindings(stream: StreamInfo): Finding[] {
  const fix = commandLine('stream', 'info', stream.config.name)
  return feedsOf(stream).flatMap(({ kind, name, lag, problem }): Finding[] => {
    const what = kind === 'mirror' ? `The stream mirrors ${name}` : `The stream has the source ${name}`
    if (problem)
      return [
        {
          code: 'source_down',
          severity: 'warning',
          title: `${kind} out of touch`,
          message: `${what}, and nothing comes from there: ${problem}.`,
          fix,
        },
      ]
    const message = `${what}, and is ${plural(lag ?? 0, 'message')} behind it.`
    return lag ? [{ code: 'source_behind', severity: 'ok', title: `${kind} behind`, message, fix }] : []
  })
}

export interface Schedule {
  seq: number
  subject: string
  pattern: string
  target: string
}

export function scheduleOf({ seq, subject, headers }: StoredMessage): Schedule | undefined {
  const [pattern, target = '', zone] = ['', '-Target', '-Time-Zone'].map((part) =>
    headerValue(headers, `Nats-Schedule${part}`),
  )
  return pattern ? { seq, subject, pattern: zone ? `${pattern} (${zone})` : pattern, target } : undefined
}

/** Undefined if the stream has too many subjects to look. */
export async function listSchedules(api: JetStreamApi, { config, state }: StreamInfo): Promise<Schedule[] | undefined> {
  if (!config.allow_msg_schedules) return []
  if ((state.num_subjects ?? 0) > SUBJECTS_READ_MAX) return undefined
  return (await lastPerSubject(api, config.name, [])).flatMap((message) => scheduleOf(message) ?? [])
}

/** How a message came to be, where that was no plain publish. */
export function originFindings({ config }: StreamInfo, message: StoredMessage): Finding[] {
  const { name } = config
  const header = (key: string): string | undefined => headerValue(message.headers, key)
  const findings: Finding[] = []
  const add = (
    code: string,
    title: string,
    text: string,
    fix = commandLine('stream', 'get', name, message.seq),
  ): void => void findings.push({ code, severity: 'ok', title, message: text, fix })

  const schedule = config.allow_msg_schedules && scheduleOf(message)
  if (schedule) {
    const end = schedule.pattern.startsWith('@at')
      ? 'It goes when it has fired.'
      : 'It stays, and fires until it is replaced or removed.'
    add(
      'schedule',
      'a schedule',
      `It is the schedule ${schedule.pattern}, which publishes on ${schedule.target}. ${end}`,
    )
  }
  if (header('Nats-Scheduler')) {
    const next = header('Nats-Schedule-Next')
    add(
      'scheduled',
      'from a schedule',
      `The schedule on ${header('Nats-Scheduler')} published it, ${next === 'purge' ? 'and ended with that' : `and was next due at ${next}`}.`,
    )
  }
  if (config.allow_msg_counter) {
    const text = `It added ${header('Nats-Incr') ?? 'a change'} to the counter ${message.subject}, and holds the total at that time. The newest message of a subject is its counter: without that, it starts again from an older total or from zero.`
    add('counter', 'a counter', text, commandLine('stream', 'get', name, { 'last-for': message.subject }))
  }
  if (config.allow_atomic && header('Nats-Batch-Id')) {
    const place = `${header('Nats-Batch-Commit') ? 'the last, ' : ''}number ${header('Nats-Batch-Sequence')}`
    add(
      'batch',
      'part of a batch',
      `It is ${place} of the atomic batch ${header('Nats-Batch-Id')}. A batch is stored whole; its messages leave one by one.`,
    )
  }
  const [origin, originSeq] = config.mirror
    ? [config.mirror.name, message.seq]
    : (header('Nats-Stream-Source')?.split(' ') ?? [])
  if (origin)
    add(
      'copied',
      'a copy',
      `It is a copy of message ${originSeq} of ${origin.split(':')[0]}. Removing either leaves the other.`,
    )
  return findings
}
