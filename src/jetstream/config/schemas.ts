import * as v from 'valibot'

import { fields, flag, int32, int64, metadata, text, time, uint64, withoutZeros } from '../request-body.js'

const transform = v.pipe(
  fields({ src: text, dest: text }),
  v.transform(({ src = '', dest = '' }) => ({ src, dest })),
)

const source = v.pipe(
  fields({
    name: text,
    opt_start_seq: uint64,
    opt_start_time: time,
    filter_subject: text,
    subject_transforms: v.array(transform),
    external: v.pipe(
      fields({ api: text, deliver: text }),
      v.transform(({ api = '', deliver = '' }) => ({ api, deliver })),
    ),
    consumer: fields({ name: text, deliver_subject: text }),
  }),
  v.transform((value) => ({ name: '', ...value })),
)

/** One that says nothing is no placement, but an empty list of tags says something. */
const placement = v.pipe(
  v.objectWithRest(
    { cluster: v.optional(text), tags: v.nullish(v.array(text)), preferred: v.optional(text) },
    v.never(),
  ),
  v.transform(({ cluster, tags, preferred }) =>
    cluster || tags || preferred ? withoutZeros({ cluster, tags: tags ?? undefined, preferred }) : undefined,
  ),
)

export const streamConfigSchema = fields({
  name: text,
  description: text,
  subjects: v.array(text),
  retention: v.picklist(['limits', 'interest', 'workqueue']),
  max_consumers: int64,
  max_msgs: int64,
  max_bytes: int64,
  max_age: int64,
  max_msgs_per_subject: int64,
  max_msg_size: int32,
  discard: v.picklist(['old', 'new']),
  storage: v.picklist(['file', 'memory']),
  num_replicas: int64,
  no_ack: flag,
  duplicate_window: int64,
  placement,
  mirror: source,
  sources: v.array(source),
  compression: v.picklist(['none', 's2']),
  first_seq: uint64,
  subject_transform: transform,
  republish: fields({ src: text, dest: text, headers_only: flag }),
  allow_direct: flag,
  mirror_direct: flag,
  discard_new_per_subject: flag,
  sealed: flag,
  deny_delete: flag,
  deny_purge: flag,
  allow_rollup_hdrs: flag,
  consumer_limits: fields({ inactive_threshold: int64, max_ack_pending: int64 }),
  allow_msg_ttl: flag,
  subject_delete_marker_ttl: int64,
  metadata,
  pedantic: flag,
  allow_msg_counter: flag,
  allow_atomic: flag,
  allow_msg_schedules: flag,
  allow_batched: flag,
  persist_mode: v.pipe(
    v.picklist(['', 'default', 'async']),
    v.transform((mode) => (mode === 'async' ? mode : undefined)),
  ),
  // Templates are gone, but clients of their time still say that a stream has none.
  template_owner: v.literal(''),
})

export type RequestedStreamConfig = v.InferOutput<typeof streamConfigSchema>

export const consumerConfigSchema = fields({
  durable_name: text,
  name: text,
  description: text,
  // "undefined" is what Go writes for a policy that was never set.
  deliver_policy: v.picklist([
    'all',
    'last',
    'new',
    'by_start_sequence',
    'by_start_time',
    'last_per_subject',
    'undefined',
  ]),
  opt_start_seq: uint64,
  opt_start_time: time,
  ack_policy: v.picklist(['none', 'all', 'explicit', 'flow_control']),
  ack_wait: int64,
  max_deliver: int64,
  backoff: v.array(int64),
  filter_subject: text,
  filter_subjects: v.array(text),
  replay_policy: v.picklist(['instant', 'original']),
  rate_limit_bps: uint64,
  sample_freq: text,
  max_waiting: int64,
  max_ack_pending: int64,
  flow_control: flag,
  headers_only: flag,
  max_batch: int64,
  max_expires: int64,
  max_bytes: int64,
  deliver_subject: text,
  deliver_group: text,
  idle_heartbeat: int64,
  inactive_threshold: int64,
  num_replicas: int64,
  mem_storage: flag,
  direct: flag,
  metadata,
  pause_until: time,
  priority_groups: v.array(text),
  priority_policy: v.picklist(['none', 'overflow', 'pinned_client', 'prioritized']),
  priority_timeout: int64,
  sourcing: flag,
})

export type RequestedConsumerConfig = v.InferOutput<typeof consumerConfigSchema>
