import { checkName, type JetStreamApi } from '../../client/jetstream/api.js'
import { commandLine } from '../../text/command-line.js'
import { checkSubjectsAreFree } from '../../client/jetstream/staging.js'
import {
  createStream,
  findStream,
  localOrigins,
  type StreamSettings,
  updateStream,
} from '../../client/jetstream/streams.js'
import { messageOf, UsageError } from '../../failure.js'
import { parseCount, parseInt64, parseSize } from '../../files/quantities.js'
import type { StreamInfo } from '../../protocol/api/stream.js'
import { isValidSubject } from '../../protocol/subject.js'
import { formatDuration, msToNs, parseDuration } from '../../timers/duration.js'
import type { Prompts } from '../ui/prompts.js'
import { splitSubjects } from '../settings/config-flags.js'
import { advising } from '../jetstream/lookup.js'
import type { StreamFlags } from './flags.js'
import { reportDepartures } from '../settings/departures.js'
import type { Output } from '../ui/output.js'
import { printStream } from './view.js'

const DUPLICATE_WINDOW_MS = 120_000

/** What a server takes for whatever a configuration leaves out. */
const SERVER_DEFAULTS = {
  retention: 'limits',
  storage: 'file',
  discard: 'old',
  compression: 'none',
  num_replicas: 1,
  max_consumers: -1,
  max_msgs: -1,
  max_msgs_per_subject: -1,
  max_bytes: -1,
  max_msg_size: -1,
  max_age: 0,
} as const

export function defaultDuplicateWindow({ max_age: maxAge }: StreamSettings): number {
  return Math.min(msToNs(DUPLICATE_WINDOW_MS), maxAge || Infinity)
}

export function withStreamDefaults(name: string, config: Partial<StreamSettings>): StreamSettings {
  const complete = Object.assign({ name }, SERVER_DEFAULTS, config, { name })
  if (!complete.mirror && !complete.sources?.length) {
    complete.subjects ??= [name]
    complete.duplicate_window ??= defaultDuplicateWindow(complete)
  }
  return complete
}

export function checkSubjects(subjects: string[]): string[] {
  const wrong = subjects.find((subject) => !isValidSubject(subject))
  if (wrong === undefined) return subjects
  const nextStep = 'A subject is words joined by single dots; * stands for one word, and > at the end for the rest.'
  throw new UsageError(`${JSON.stringify(wrong)} is not a subject`, nextStep)
}

/** What can be told without a server. */
export function checkStreamSettings(config: StreamSettings): StreamSettings {
  checkName('stream', config.name)
  checkSubjects(config.subjects ?? [])
  if (config.mirror && config.subjects?.length) throw new UsageError('A mirror cannot also listen on subjects')
  if (config.max_age && (config.duplicate_window ?? 0) > config.max_age) {
    throw new UsageError('The duplicate window cannot be longer than the maximum age', 'Set --dupe-window.')
  }
  return config
}

/** Asks natscli's questions, in its order, for whatever the flags left open. `checkFree` throws if subjects are another stream's. */
export async function askStreamFlags(
  ask: Prompts,
  given: StreamFlags,
  checkFree?: (subjects: string[]) => Promise<void>,
): Promise<StreamFlags> {
  const flags = { ...given }
  const number = <Value>(
    message: string,
    flag: string,
    parse: (text: string) => Value,
    fallback = '-1',
  ): Promise<Value> => ask.parsed({ message, flag, parse, default: fallback })
  const parseAge = (text: string): number => (text.trim() === '-1' ? -1 : parseDuration(text))

  if (flags.subjects && ask.isInteractive && !ask.acceptDefaults)
    await checkFree?.(checkSubjects(splitSubjects(flags.subjects)))
  if (!flags.mirror && !flags.source) {
    const parse = (text: string): string[] => checkSubjects(splitSubjects([text]))
    flags.subjects ??= await ask.parsed({ message: 'Subjects', flag: '--subjects', parse, check: checkFree })
  }
  flags.storage ??= await ask.choice({
    message: 'Storage',
    flag: '--storage',
    choices: ['file', 'memory'],
    default: 'file',
  })
  flags.replicas ??= await number('Replication', '--replicas', parseCount, '1')
  const retentions = ['Limits', 'Interest', 'Work Queue']
  flags.retention ??= await ask.choice({
    message: 'Retention Policy',
    flag: '--retention',
    choices: retentions,
    default: 'Limits',
  })
  flags.discard ??= await ask.choice<'old' | 'new'>({
    message: 'Discard Policy',
    flag: '--discard',
    choices: ['old', 'new'],
    default: 'old',
  })
  flags['max-msgs'] ??= await number('Stream Messages Limit', '--max-msgs', parseInt64)
  flags['max-msgs-per-subject'] ??= await number('Per Subject Messages Limit', '--max-msgs-per-subject', parseInt64)
  flags['max-bytes'] ??= await number('Total Stream Size', '--max-bytes', (text) => parseInt64(text, parseSize))
  flags['max-age'] ??= await number('Message TTL', '--max-age', parseAge)
  flags['max-msg-size'] ??= await number('Max Message Size', '--max-msg-size', parseSize)
  if (!flags.mirror && flags['dupe-window'] === undefined) {
    const windowMs = Math.min(DUPLICATE_WINDOW_MS, flags['max-age'] > 0 ? flags['max-age'] : Infinity)
    const shown = formatDuration(windowMs)
    const parse = (text: string): number => (text === shown ? windowMs : parseDuration(text))
    flags['dupe-window'] = await number('Duplicate tracking time window', '--dupe-window', parse, shown)
  }
  flags['allow-rollup'] ??=
    Boolean(flags['allow-schedules'] || flags['subject-del-markers-ttl']) ||
    (await ask.yesNo({ message: 'Allow message Roll-ups', default: false }))
  flags['deny-delete'] ??= !(await ask.yesNo({ message: 'Allow message deletion', default: true }))
  flags['deny-purge'] ??= !(await ask.yesNo({ message: 'Allow purging subjects or the entire stream', default: true }))
  return { 'allow-direct': true, ...flags }
}

/** Creates or updates a stream. `edit` is the command that changes one of this kind. */
export function saveStream(
  api: JetStreamApi,
  action: 'create' | 'update',
  config: StreamSettings,
  edit = ['stream', 'edit', config.name],
): Promise<StreamInfo> {
  return advising((action === 'create' ? createStream : updateStream)(api, checkStreamSettings(config)), {
    streamNameInUse: `Change it with: ${commandLine(...edit)}`,
    streamMaxBytesRequired: `Give a size with ${edit[0] === 'stream' ? '--max-bytes' : '--max-bucket-size'}.`,
    streamReplicasNotSupported: 'Leave out --replicas, or connect to a cluster.',
    streamSubjectOverlap: () =>
      checkSubjectsAreFree(api, config).then(
        () => undefined,
        (error) => `${messageOf(error)}. Choose others with --subjects.`,
      ),
  })
}

/** Creates a stream, shows it, and says where it is not what was asked for. */
export async function addStream(out: Output, api: JetStreamApi, config: StreamSettings): Promise<void> {
  // A server answers alike whether it made the stream or had it.
  const existing = await findStream(api, config.name).catch(() => undefined)
  const info = await saveStream(api, 'create', config)
  if (!out.json)
    out.status(`Stream ${config.name} ${existing ? 'exists already, with this configuration' : 'was created'}`)
  printStream(out, info)
  reportDepartures(out, config, info.config)
  await warnOfAbsentOrigins(out, api, config)
}

/** A server takes a mirror or a source of a stream that it does not have, and waits for it. */
export async function warnOfAbsentOrigins(
  out: Output,
  api: JetStreamApi,
  config: StreamSettings,
  before?: StreamSettings,
): Promise<void> {
  const known = before ? localOrigins(before) : []
  for (const name of new Set(localOrigins(config).filter((name) => !known.includes(name)))) {
    const isThere = await findStream(api, name).catch(() => true)
    if (!isThere) out.warn(`There is no stream ${name}, so nothing comes from it until it is created`)
  }
}
