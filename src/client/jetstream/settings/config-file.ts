import * as v from 'valibot'

import type { ConsumerSettings } from '../consumers.js'
import { narrow, widen } from '../../../protocol/api/exact-json.js'
import { type StreamSettings, userMetadata } from '../streams.js'
import { parseDocument } from '../../../files/document.js'
import { parseTime } from '../../../files/moments.js'
import { nearest } from '../../../files/nearest.js'
import { checkDocument, countSchema, durationNsSchema, sizeSchema } from '../../../files/schema.js'
import { invalidFile, readText } from '../../../files/text.js'
import { messageOf } from '../../../failure.js'
import { parseTimestamp } from '../../../protocol/timestamp.js'
import { isSameSetting } from './config-diff.js'

const CONFIG_BYTES_MAX = 1024 * 1024

const text = v.string()
const flag = v.boolean()
const texts = v.array(text)
const whole = v.check((value: number) => Number.isInteger(value), 'expected a whole number')
/** An integer of 64 bits passes as it is. */
const orLong = (schema: v.GenericSchema): v.GenericSchema =>
  v.lazy((input) => (typeof input === 'bigint' ? v.bigint() : schema))
// Not countSchema alone: the API's own "no limit" may be the largest 64-bit integer, rounded by some tool.
const count = orLong(v.lazy((input) => (typeof input === 'number' ? v.pipe(v.number(), whole) : countSchema)))
const size = orLong(v.pipe(sizeSchema, whole))
const duration = orLong(
  v.pipe(
    durationNsSchema,
    v.check(
      (ns) => ns <= 0 || ns >= 1e6,
      'a bare number counts nanoseconds, and this is under a millisecond; write a duration such as "30s"',
    ),
  ),
)
const time = v.pipe(
  text,
  v.rawTransform(({ dataset: { value }, addIssue }) => {
    try {
      const parsed = parseTimestamp(value) === undefined ? parseTime(value) : value
      if (parsed === undefined) addIssue({ message: 'expected a time such as 2026-01-31T15:04:05Z' })
      return parsed
    } catch (error) {
      return addIssue({ message: messageOf(error) })
    }
  }),
)
const oneOf = (...choices: string[]): v.GenericSchema => v.pipe(text, v.toLowerCase(), v.picklist(choices))
const metadata = v.record(text, v.pipe(v.union([text, v.number(), v.bigint(), flag]), v.transform(String)))

type SettingsSchema = v.GenericSchema & { entries: Record<string, v.GenericSchema> }

/** An object whose keys may each be left out, and are all known. */
function settings(entries: Record<string, v.GenericSchema>): SettingsSchema {
  return v.strictObject(Object.fromEntries(Object.entries(entries).map(([key, schema]) => [key, v.optional(schema)])))
}

const transform = settings({ src: text, dest: text })
const source = settings({
  name: text,
  opt_start_seq: count,
  opt_start_time: time,
  filter_subject: text,
  subject_transforms: v.array(transform),
  external: settings({ api: text, deliver: text }),
  consumer: settings({ name: text, deliver_subject: text }),
})

export const streamSchema = settings({
  name: text,
  description: text,
  subjects: texts,
  retention: oneOf('limits', 'interest', 'workqueue'),
  storage: oneOf('file', 'memory'),
  discard: oneOf('old', 'new'),
  compression: oneOf('none', 's2'),
  persist_mode: oneOf('default', 'async'),
  num_replicas: count,
  first_seq: count,
  max_consumers: count,
  max_msgs: count,
  max_msgs_per_subject: count,
  max_bytes: size,
  max_msg_size: size,
  max_age: duration,
  duplicate_window: duration,
  subject_delete_marker_ttl: duration,
  placement: settings({ cluster: text, tags: texts, preferred: text }),
  mirror: source,
  sources: v.array(source),
  subject_transform: transform,
  republish: settings({ src: text, dest: text, headers_only: flag }),
  consumer_limits: settings({ inactive_threshold: duration, max_ack_pending: count }),
  metadata,
  no_ack: flag,
  discard_new_per_subject: flag,
  allow_direct: flag,
  mirror_direct: flag,
  sealed: flag,
  deny_delete: flag,
  deny_purge: flag,
  allow_rollup_hdrs: flag,
  allow_msg_ttl: flag,
  allow_msg_counter: flag,
  allow_msg_schedules: flag,
  allow_atomic: flag,
  allow_batched: flag,
})

export const consumerSchema = settings({
  name: text,
  durable_name: text,
  description: text,
  deliver_policy: oneOf('all', 'last', 'new', 'by_start_sequence', 'by_start_time', 'last_per_subject'),
  ack_policy: oneOf('none', 'all', 'explicit', 'flow_control'),
  replay_policy: oneOf('instant', 'original'),
  priority_policy: oneOf('none', 'overflow', 'pinned_client', 'prioritized'),
  opt_start_seq: count,
  opt_start_time: time,
  pause_until: time,
  filter_subject: text,
  filter_subjects: texts,
  deliver_subject: text,
  deliver_group: text,
  priority_groups: texts,
  sample_freq: v.pipe(v.union([text, v.number()]), v.transform(String)),
  ack_wait: duration,
  backoff: v.array(duration),
  max_expires: duration,
  idle_heartbeat: duration,
  inactive_threshold: duration,
  priority_timeout: duration,
  max_deliver: count,
  max_waiting: count,
  max_ack_pending: count,
  max_batch: count,
  max_bytes: size,
  rate_limit_bps: count,
  num_replicas: count,
  flow_control: flag,
  headers_only: flag,
  mem_storage: flag,
  direct: flag,
  sourcing: flag,
  metadata,
})

const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value)

/** A configuration may stand alone, or inside the output of `info --json`. */
const configIn = (document: unknown): unknown =>
  isObject(document) && isObject(document.config) ? document.config : document

export function withoutNulls(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(withoutNulls)
  if (!isObject(value)) return value
  const entries = Object.entries(value).filter(([, field]) => field !== null)
  return Object.fromEntries(entries.map(([key, field]) => [key, withoutNulls(field)]))
}

/** How to treat a key that midge does not know. Without either, it is refused. */
export interface Leniency {
  /** What the server has now. A setting that is the same there needs no check. */
  stored?: object
  /** Told of an unknown key that resembles no known one, which then goes to the server as it is. */
  warn?: (text: string) => void
}

function checkConfig<Settings extends object>(
  schema: SettingsSchema,
  document: unknown,
  name: string,
  { stored = {}, warn }: Leniency,
): Settings {
  const config = withoutNulls(configIn(widen(document)))
  if (!isObject(config)) throw invalidFile(name, 'expected one object of settings')
  const known = Object.keys(schema.entries)
  const isServersOwn = isObject(document) && 'config' in document && 'created' in document
  const current = widen(stored as Record<string, unknown>)
  const passes = ([key, value]: [string, unknown]): boolean => {
    if (known.includes(key)) return Boolean(value) && isSameSetting(key, value, current[key])
    if (isServersOwn || Object.hasOwn(current, key)) return true
    if (!warn || nearest(key, known)) return false
    warn(`${name}: midge does not know the key ${key}, and leaves it to the server`)
    return true
  }
  const passed = Object.fromEntries(Object.entries(config).filter(passes))
  const rest = Object.fromEntries(Object.entries(config).filter(([key]) => !Object.hasOwn(passed, key)))
  const checked: { metadata?: Record<string, string> } = { ...passed, ...(checkDocument(schema, rest, name) as object) }
  return narrow<object>({ ...checked, metadata: userMetadata(checked.metadata) }) as Settings
}

/** A JSON or YAML file, with the digits of its 64-bit integers. */
export async function readConfigDocument(path: string): Promise<unknown> {
  return narrow((await parseDocument(readText(path, { bytesMax: CONFIG_BYTES_MAX }), path, { exact: true })) as object)
}

export function checkStreamConfig(document: unknown, name: string, leniency: Leniency = {}): Partial<StreamSettings> {
  return checkConfig(streamSchema, document, name, leniency)
}

export function checkConsumerConfig(document: unknown, name: string, leniency: Leniency = {}): ConsumerSettings {
  return checkConfig(consumerSchema, document, name, leniency)
}

export function checkStreamSource(document: unknown, name: string): unknown {
  return narrow(checkDocument(source, withoutNulls(widen(document)), name) as object)
}

export async function readStreamConfig(path: string, leniency?: Leniency): Promise<Partial<StreamSettings>> {
  return checkStreamConfig(await readConfigDocument(path), path, leniency)
}

/** `stream` is the file's `stream_name`, which may stand among the settings or beside their `config`. */
export async function readConsumerConfig(
  path: string,
  leniency?: Leniency,
): Promise<{ config: ConsumerSettings; stream?: string }> {
  const document = await readConfigDocument(path)
  if (!isObject(document) || typeof document.stream_name !== 'string')
    return { config: checkConsumerConfig(document, path, leniency) }
  return {
    config: checkConsumerConfig({ ...document, stream_name: null }, path, leniency),
    stream: document.stream_name,
  }
}
