import { Flags, type Interfaces } from '@oclif/core'

import type { StreamSettings } from '../../client/jetstream/streams.js'
import { UsageError } from '../../failure.js'
import { parseDocument } from '../../files/document.js'
import type { Int64 } from '../../protocol/api/exact-json.js'
import type { RetentionPolicy, StreamSource } from '../../protocol/api/stream.js'
import { countFlag, durationFlag, longCountFlag, longSizeFlag, sequenceFlag, sizeFlag } from '../flags.js'
import {
  describingFlags,
  optionalNs,
  overriding,
  placementFlags,
  republishFlags,
  splitSubjects,
  storageFlag,
  storageOf,
  switchFlag,
} from '../settings/config-flags.js'

const NEWER_SWITCHES = ['allow_atomic', 'allow_batched', 'allow_msg_counter', 'allow_msg_schedules'] as const

export const MESSAGE_BYTES_MAX = 2 ** 31 - 1
export const replicasFlag = countFlag({ summary: 'Copies to keep in a cluster', min: 1 })

const sourceFlag = Flags.custom<StreamSource>({
  helpValue: 'STREAM|JSON',
  parse: async (text) => {
    if (!text.trimStart().startsWith('{')) return { name: text }
    const { checkStreamSource } = await import('../../client/jetstream/settings/config-file.js')
    const source = checkStreamSource(
      await parseDocument(text, 'the source', { exact: true }),
      'the source',
    ) as StreamSource
    if (!source.name) throw new UsageError('the source needs a "name"')
    return source
  },
})

/** For `add`, `copy` and `edit`. */
export const streamFlags = {
  subjects: Flags.string({ summary: 'Subjects to store, separated by commas', helpValue: 'SUBJECT', multiple: true }),
  ...describingFlags,
  replicas: replicasFlag,
  ...placementFlags,
  retention: Flags.string({
    summary: 'When messages leave',
    options: ['limits', 'interest', 'workqueue', 'workq', 'work'],
  }),
  discard: Flags.option({ summary: 'What goes when it is full', options: ['old', 'new'] as const })(),
  'discard-per-subject': switchFlag('With --discard new, also refuse messages on a full subject'),
  compression: Flags.option({ summary: 'Compression on disk', options: ['none', 's2'] as const })(),
  ack: switchFlag('Acknowledge publishes; on unless turned off'),
  'dupe-window': durationFlag({ summary: 'How long message ids are remembered' }),
  'max-age': durationFlag({ summary: 'Remove messages older than this; -1 for never', min: -1 }),
  'max-bytes': longSizeFlag({ summary: 'Limit on the total size; -1 for none', min: -1 }),
  'max-msg-size': sizeFlag({ summary: 'Limit on one message; -1 for none', min: -1, max: MESSAGE_BYTES_MAX }),
  'max-msgs': longCountFlag({ summary: 'Limit on the number of messages; -1 for none', min: -1 }),
  'max-msgs-per-subject': longCountFlag({ summary: 'Limit on the messages of each subject; -1 for none', min: -1 }),
  'max-consumers': longCountFlag({ summary: 'Limit on the number of consumers; -1 for none', min: -1 }),
  'allow-direct': switchFlag('Let any replica answer gets; on unless turned off'),
  'allow-mirror-direct': switchFlag("Let this mirror answer its origin's gets"),
  'allow-rollup': switchFlag('Let a Nats-Rollup header replace earlier messages'),
  'allow-msg-ttl': switchFlag('Let a Nats-TTL header limit the age of one message'),
  'allow-batch': switchFlag('Take atomic batches, which are stored whole or not at all'),
  'allow-fast': switchFlag('Take fast batches, which have flow control in place of an ack for each message'),
  'allow-counter': switchFlag('Make each subject a counter'),
  'allow-schedules': switchFlag('Let a message be a schedule, which publishes later or repeatedly'),
  'subject-del-markers-ttl': durationFlag({
    summary: "Leave a marker for this long when a subject's last message expires",
  }),
  'deny-delete': switchFlag('Refuse to delete single messages, for good'),
  'deny-purge': switchFlag('Refuse purges, for good'),
  mirror: sourceFlag({ summary: 'Be an exact copy of another stream', exclusive: ['subjects', 'source'] }),
  source: sourceFlag({ summary: 'Take in the messages of another stream', multiple: true }),
  'transform-source': Flags.string({ summary: 'Rename subjects that match before storing', helpValue: 'SUBJECT' }),
  'transform-destination': Flags.string({ summary: 'What to rename them to', helpValue: 'SUBJECT' }),
  ...republishFlags,
  'limit-consumer-inactive': durationFlag({ summary: "Default and limit for its consumers' inactive threshold" }),
  'limit-consumer-max-pending': longCountFlag({ summary: "Default and limit for its consumers' max ack pending" }),
}

/** What is settled when a stream is created. */
export const newStreamFlags = {
  storage: storageFlag,
  'first-sequence': sequenceFlag({ summary: 'The sequence of the first message' }),
  'persist-mode': Flags.option({
    summary: 'With async, an ack comes before the message is on disk',
    options: ['default', 'async'] as const,
  })(),
}

export const streamRemovalFlags = {
  'no-mirror': Flags.boolean({ summary: 'Stop being a mirror', exclusive: ['mirror'] }),
  'no-transform': Flags.boolean({
    summary: 'Stop renaming subjects',
    exclusive: ['transform-source', 'transform-destination'],
  }),
  'no-republish': Flags.boolean({
    summary: 'Stop republishing',
    exclusive: ['republish-source', 'republish-destination'],
  }),
}

export type StreamFlags = Partial<
  Interfaces.InferredFlags<typeof streamFlags & typeof newStreamFlags & typeof streamRemovalFlags>
>

export function retentionOf(choice: string): RetentionPolicy {
  return /^work/i.test(choice) ? 'workqueue' : (choice.toLowerCase() as RetentionPolicy)
}

/** A configuration with what the flags say, and everything else as it was. */
export function applyStreamFlags(base: StreamSettings, flags: StreamFlags): StreamSettings {
  const limit = (value: Int64 | undefined): Int64 | undefined => (value === 0 ? -1 : value)
  const config = overriding(base, {
    subjects: flags.subjects && splitSubjects(flags.subjects),
    description: flags.description,
    metadata: flags.metadata && Object.fromEntries(flags.metadata),
    num_replicas: flags.replicas,
    retention: flags.retention === undefined ? undefined : retentionOf(flags.retention),
    storage: storageOf(flags.storage),
    discard: flags.discard,
    discard_new_per_subject: flags['discard-per-subject'],
    compression: flags.compression,
    no_ack: flags.ack === undefined ? undefined : !flags.ack,
    duplicate_window: optionalNs(flags['dupe-window']),
    max_age: optionalNs(flags['max-age']),
    max_bytes: limit(flags['max-bytes']),
    max_msg_size: limit(flags['max-msg-size']),
    max_msgs: limit(flags['max-msgs']),
    max_msgs_per_subject: limit(flags['max-msgs-per-subject']),
    max_consumers: limit(flags['max-consumers']),
    first_seq: flags['first-sequence'],
    allow_direct: flags['allow-direct'],
    mirror_direct: flags['allow-mirror-direct'],
    allow_rollup_hdrs: flags['allow-rollup'],
    allow_msg_ttl: flags['allow-msg-ttl'],
    allow_atomic: flags['allow-batch'],
    allow_batched: flags['allow-fast'],
    allow_msg_counter: flags['allow-counter'],
    allow_msg_schedules: flags['allow-schedules'],
    persist_mode: flags['persist-mode'],
    subject_delete_marker_ttl: optionalNs(flags['subject-del-markers-ttl']),
    deny_delete: flags['deny-delete'],
    deny_purge: flags['deny-purge'],
    mirror: flags.mirror,
    sources: flags.source?.filter(({ name }) => name !== ''),
    consumer_limits: overriding(base.consumer_limits ?? {}, {
      inactive_threshold: optionalNs(flags['limit-consumer-inactive']),
      max_ack_pending: flags['limit-consumer-max-pending'],
    }),
  })
  // The server refuses a window longer than the age, so one that the user did not set follows the age down.
  if (flags['max-age'] && flags['dupe-window'] === undefined && config.max_age && config.duplicate_window) {
    config.duplicate_window = Math.min(config.duplicate_window, config.max_age)
  }
  // Schedules need roll-ups, and a server turns them on unasked.
  if (flags['allow-schedules'] && flags['allow-rollup'] === undefined) config.allow_rollup_hdrs = true
  // An older server refuses a key that it does not know, even to turn it off.
  for (const key of NEWER_SWITCHES) if (config[key] === false && !base[key]) delete config[key]
  if (config.persist_mode === 'default') delete config.persist_mode
  if (flags.mirror) config.subjects = undefined
  if (flags['no-mirror']) Object.assign(config, { mirror: undefined, mirror_direct: false })

  const placement = overriding(base.placement ?? {}, { cluster: flags.cluster, tags: flags.tag?.filter(Boolean) })
  config.placement = placement.cluster || placement.tags?.length ? placement : undefined
  const transform = routeOf(
    'transform',
    base.subject_transform,
    flags['transform-source'],
    flags['transform-destination'],
  )
  config.subject_transform = flags['no-transform'] ? undefined : transform
  const republish = routeOf('republish', base.republish, flags['republish-source'], flags['republish-destination'])
  if (flags['republish-headers'] && !republish)
    throw new UsageError('--republish-headers needs --republish-destination')
  config.republish =
    flags['no-republish'] || !republish
      ? undefined
      : overriding(republish, { headers_only: flags['republish-headers'] })
  return config
}

type Route = { src: string; dest: string; headers_only?: boolean }

function routeOf(kind: string, base: Partial<Route> | undefined, src?: string, dest?: string): Route | undefined {
  const route = overriding(base ?? {}, { src, dest })
  if (route.src && !route.dest) throw new UsageError(`--${kind}-source needs --${kind}-destination`)
  return route.dest ? { ...route, src: route.src ?? '', dest: route.dest } : undefined
}
