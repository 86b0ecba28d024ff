import * as v from 'valibot'

import { consumerSchema, streamSchema } from '../client/jetstream/settings/config-file.js'

/** A bucket's settings, and the settings of its stream that they stand for. */
export const OBJECT_STORE_KEYS = {
  description: 'description',
  ttl: 'max_age',
  max_bytes: 'max_bytes',
  storage: 'storage',
  num_replicas: 'num_replicas',
  compression: 'compression',
  placement: 'placement',
  metadata: 'metadata',
} as const

export const BUCKET_KEYS = {
  history: 'max_msgs_per_subject',
  ...OBJECT_STORE_KEYS,
  max_value_size: 'max_msg_size',
  marker_ttl: 'subject_delete_marker_ttl',
  republish: 'republish',
  mirror: 'mirror',
  sources: 'sources',
} as const

const name = v.string()
const list = (entries: v.ObjectEntries): v.GenericSchema => v.optional(v.array(v.strictObject({ ...entries, name })))
const renamed = (keys: Record<string, string>): v.ObjectEntries =>
  Object.fromEntries(Object.entries(keys).map(([key, setting]) => [key, streamSchema.entries[setting]]))
const without = (entries: v.ObjectEntries, ...keys: string[]): v.ObjectEntries =>
  Object.fromEntries(Object.entries(entries).filter(([key]) => !keys.includes(key)))

/** The keys are read from the document itself, since a record drops one such as `constructor`. */
const keyed = (value: v.GenericSchema): v.GenericSchema =>
  v.optional(
    v.pipe(
      v.any(),
      v.check((input) => !Array.isArray(input), 'expected keys with their values, not a list'),
      v.record(v.string(), value),
    ),
  )

export const DECLARED_CONSUMER = without(consumerSchema.entries, 'durable_name', 'pause_until', 'direct', 'sourcing')
export const DECLARED_STREAM = without(streamSchema.entries, 'sealed')

export const applySchema = v.strictObject({
  $schema: v.optional(v.string()),
  streams: list({ ...DECLARED_STREAM, consumers: list(DECLARED_CONSUMER) }),
  buckets: list({
    ...renamed(BUCKET_KEYS),
    values: keyed(v.unknown()),
    values_base64: keyed(v.pipe(v.string(), v.base64('expected base64'))),
  }),
  object_stores: list(renamed(OBJECT_STORE_KEYS)),
})
