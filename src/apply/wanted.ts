// A setting that the file leaves out has its default, so that taking a line out undoes it. Those listed here keep what
// the server has instead: they cannot be changed back, the server chooses them, or the loss would be a trap.
import type { ConsumerSettings } from '../client/jetstream/consumers.js'
import { type StreamSettings, userMetadata } from '../client/jetstream/streams.js'
import type { ConsumerConfig } from '../protocol/api/consumer.js'
import { withDigitsOf } from '../protocol/api/exact-json.js'
import type { StreamConfig } from '../protocol/api/stream.js'
import type { Declared } from './declared.js'
import { BUCKET_KEYS, DECLARED_CONSUMER, DECLARED_STREAM, OBJECT_STORE_KEYS } from './file-schema.js'

const KEPT_OF_STREAM = [
  ...['subjects', 'storage', 'retention', 'num_replicas', 'placement', 'mirror', 'first_seq', 'persist_mode'],
  ...['deny_delete', 'deny_purge', 'allow_msg_ttl', 'allow_msg_counter', 'allow_msg_schedules'],
  ...['duplicate_window', 'allow_direct', 'mirror_direct', 'metadata'],
]
const START = ['deliver_policy', 'opt_start_seq', 'opt_start_time']
const KEPT_OF_CONSUMER = [
  ...['replay_policy', 'mem_storage', 'idle_heartbeat', 'flow_control', 'max_waiting'],
  ...['max_ack_pending', 'max_batch', 'num_replicas', 'metadata'],
]

const KEYS_BY_KIND = {
  stream: Object.keys(DECLARED_STREAM),
  bucket: Object.values(BUCKET_KEYS),
  object_store: Object.values(OBJECT_STORE_KEYS),
}

/** Without the keys that go back to their defaults. What the file has no word for stays. */
function keptOf<Config extends object>(current: Config, declarable: string[], kept: string[]): Partial<Config> {
  const entries = Object.entries(current).filter(([key]) => !declarable.includes(key) || kept.includes(key))
  return Object.fromEntries(entries) as Partial<Config>
}

const isReordering = (one: string[] = [], other: string[] = []): boolean =>
  String(one.toSorted()) === String(other.toSorted())

/** The settings to send for a stream. */
export function wantedStream({ kind, settings, defaults }: Declared, current?: StreamConfig): StreamSettings {
  const kept = current && keptOf(current, KEYS_BY_KIND[kind], KEPT_OF_STREAM)
  const wanted = withDigitsOf(current, { ...defaults, ...kept, ...settings })
  if (!current) return withDigitsOf(settings, wanted)
  if (isReordering(wanted.subjects, current.subjects)) wanted.subjects = current.subjects
  if (!settings.duplicate_window && wanted.max_age && wanted.duplicate_window)
    wanted.duplicate_window = Math.min(wanted.duplicate_window, wanted.max_age)
  return { ...withDigitsOf(settings, wanted), metadata: userMetadata(wanted.metadata) }
}

export function wantedConsumer(given: ConsumerSettings, current?: ConsumerConfig): ConsumerSettings {
  const keys = given.deliver_policy ? KEPT_OF_CONSUMER : [...KEPT_OF_CONSUMER, ...START]
  const kept = current && keptOf(current, Object.keys(DECLARED_CONSUMER), keys)
  const wanted: ConsumerSettings = {
    ...{ deliver_policy: 'all', ack_policy: current?.ack_policy ?? 'explicit', replay_policy: 'instant' },
    ...kept,
    ...given,
    durable_name: given.name,
  }
  if (isReordering(wanted.filter_subjects, current?.filter_subjects)) wanted.filter_subjects = current?.filter_subjects
  return { ...wanted, metadata: userMetadata(wanted.metadata) }
}
