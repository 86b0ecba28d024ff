import * as v from 'valibot'

import type { ConsumerSettings } from '../../client/jetstream/consumers.js'
import { parseExactJson, withDigitsOf } from '../../protocol/api/exact-json.js'
import { type StreamSettings, userMetadata } from '../../client/jetstream/streams.js'
import { parseDocument } from '../../files/document.js'
import { checkDocument, countSchema, durationNsSchema, sizeSchema } from '../../files/schema.js'
import { invalidFile, readText } from '../../files/text.js'
import { parseTimestamp } from '../../protocol/timestamp.js'

const CONFIG_BYTES_MAX = 1024 * 1024

const text = v.string()
const flag = v.boolean()
const texts = v.array(text)
const whole = v.check((value: number) => Number.isInteger(value), 'expected a whole number')
// Not countSchema alone: the API's own "no limit" may be the largest 64-bit integer.
const count = v.lazy((input) => (typeof input === 'number' ? v.pipe(v.number(), whole) : countSchema))
const size = v.pipe(sizeSchema, whole)
const duration = v.pipe(
  durationNsSchema,
  v.check(
    (ns) => ns <= 0 || ns >= 1e6,
    'a bare number counts nanoseconds, and this is under a millisecond; write a duration such as "30s"',
  ),
)
const time = v.pipe(
  text,
  v.check((value) => parseTimestamp(value) !== undefined, 'expected a time such as 2026-01-31T15:04:05Z'),
)
const oneOf = (...choices: string[]): v.GenericSchema => v.pipe(text, v.toLowerCase(), v.picklist(choices))
const metadata = v.record(text, v.pipe(v.union([text, v.number(), flag]), v.transform(String)))

/** An object whose keys may each be left out, and are all known. */
function settings(entries: Record<string, v.GenericSchema>): v.GenericSchema {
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

/** Keys of servers after 2.11 are let through too, so that any server's own output reads back. */
const streamSchema = settings({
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

const consumerSchema = settings({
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
  metadata,
})

const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value)

/** A configuration may stand alone, or inside the output of `info --json`. */
const configIn = (document: unknown): unknown =>
  isObject(document) && isObject(document.config) ? document.config : document

function withoutNulls(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(withoutNulls)
  if (!isObject(value)) return value
  const entries = Object.entries(value).filter(([, field]) => field !== null)
  return Object.fromEntries(entries.map(([key, field]) => [key, withoutNulls(field)]))
}

function checkConfig<Settings extends object>(schema: v.GenericSchema, document: unknown, name: string): Settings {
  const config = configIn(document)
  if (!isObject(config)) throw invalidFile(name, 'expected one object of settings')
  const checked = checkDocument(schema, withoutNulls(config), name) as { metadata?: Record<string, string> }
  return withDigitsOf(config, { ...checked, metadata: userMetadata(checked.metadata) }) as Settings
}

/** A JSON or YAML file. JSON keeps the digits of its 64-bit integers. */
export async function readConfigDocument(path: string): Promise<unknown> {
  const content = readText(path, { bytesMax: CONFIG_BYTES_MAX })
  const document = await parseDocument(content, path)
  try {
    return parseExactJson(content)
  } catch {
    return document
  }
}

export function checkStreamConfig(document: unknown, name: string): Partial<StreamSettings> {
  return checkConfig(streamSchema, document, name)
}

export function checkConsumerConfig(document: unknown, name: string): ConsumerSettings {
  return checkConfig(consumerSchema, document, name)
}

export function checkStreamSource(document: unknown, name: string): unknown {
  return checkDocument(source, withoutNulls(document), name)
}

export async function readStreamConfig(path: string): Promise<Partial<StreamSettings>> {
  return checkStreamConfig(await readConfigDocument(path), path)
}

/** `stream` is there if the file is the whole of `con info --json`. */
export async function readConsumerConfig(path: string): Promise<{ config: ConsumerSettings; stream?: string }> {
  const document = await readConfigDocument(path)
  const stream = isObject(document) && typeof document.stream_name === 'string' ? document.stream_name : undefined
  return { config: checkConsumerConfig(document, path), stream }
}
