import { isDeepStrictEqual } from 'node:util'

import type { AccountLimits } from '../../protocol/api/account.js'
import { isEqualWhenRounded } from '../../protocol/api/exact-json.js'
import type { StreamConfig } from '../../protocol/api/stream.js'
import { filterCovers, filtersOverlap, isValidSubject } from '../../protocol/subject.js'
import { formatGoDuration } from '../go-duration.js'
import { findClash } from './clashes.js'
import { checkOrigins, checkTransform, type StreamLookup, transformFault } from './origin-config.js'
import {
  DESCRIPTION_BYTES_MAX,
  exceeds,
  INTERVAL_MIN_NS,
  invalidIf,
  isValidName,
  METADATA_BYTES_MAX,
  metadataBytes,
  NAME_BYTES_MAX,
  refuseIf,
  SECOND_NS,
  type ServerLimits,
  storedMetadata,
} from './rules.js'
import type { RequestedStreamConfig } from './schemas.js'
import {
  checkAsyncPersistence,
  checkCounters,
  requiredLevel,
  resolveDeleteMarkers,
  resolveSchedules,
} from './stream-features.js'

const DUPLICATE_WINDOW_DEFAULT_NS = 120 * SECOND_NS
const REPLICAS_MAX = 5
const COUNT_LIMITS = ['max_msgs', 'max_msgs_per_subject', 'max_bytes', 'max_msg_size', 'max_consumers'] as const

const DEFAULTS = {
  name: '',
  retention: 'limits',
  max_consumers: -1,
  max_msgs: -1,
  max_bytes: -1,
  max_age: 0,
  max_msgs_per_subject: -1,
  max_msg_size: -1,
  discard: 'old',
  storage: 'file',
  num_replicas: 1,
  compression: 'none',
  allow_direct: false,
  mirror_direct: false,
  sealed: false,
  deny_delete: false,
  deny_purge: false,
  allow_rollup_hdrs: false,
  consumer_limits: {},
  allow_msg_ttl: false,
} as const satisfies StreamConfig

export interface StreamSurroundings {
  accountLimits: AccountLimits
  serverLimits: ServerLimits
  configOf: StreamLookup
}

/** Fills in the defaults and checks the result. A pedantic request is refused where it would have been adjusted. */
export function resolveStreamConfig(requested: RequestedStreamConfig, around: StreamSurroundings): StreamConfig {
  const { pedantic = false, republish, ...given } = requested
  const config: StreamConfig = { ...DEFAULTS, ...given }
  checkIdentity(config)
  for (const key of COUNT_LIMITS) {
    refuseIf(pedantic && config[key] < -1, 'pedantic', `${key} must be set to -1`)
    config[key] = Math.max(config[key], -1)
  }
  resolveDurations(config, around.serverLimits, pedantic)
  invalidIf(config.deny_purge && config.allow_rollup_hdrs, 'roll-ups require the purge permission')
  if (config.allow_msg_counter) checkCounters(config)
  if (config.discard_new_per_subject) {
    invalidIf(config.discard !== 'new', 'discard new per subject requires discard new policy to be set')
    invalidIf(config.max_msgs_per_subject < 0, 'discard new per subject requires max msgs per subject > 0')
  }
  resolveDeleteMarkers(config, pedantic)
  if (config.allow_msg_schedules) resolveSchedules(config, pedantic)
  if (config.persist_mode) checkAsyncPersistence(config)
  checkOrigins(config, around.configOf, pedantic)
  if (config.subjects) checkSubjects(config.subjects, config.no_ack)
  else if (!config.mirror && !config.sources) config.subjects = [config.name]

  const { max_bytes_required: bytesRequired, [`${storageKey(config)}_max_stream_bytes` as const]: bytesMax } =
    around.accountLimits
  refuseIf(bytesRequired && config.max_bytes < 0, 'streamMaxBytesRequired')
  refuseIf(exceeds(config.max_bytes, bytesMax), 'streamMaxStreamBytesExceeded')
  if (config.subject_transform) {
    checkTransform(config.subject_transform, 'streamTransformInvalidSource', 'streamTransformInvalidDestination')
  }
  if (republish) config.republish = resolveRepublish(config, { dest: '', ...republish }, pedantic)
  invalidIf(config.placement?.preferred, 'preferred server not permitted in placement')
  refuseIf(config.num_replicas > 1, 'streamReplicasNotSupported')
  config.metadata = storedMetadata(config.metadata, requiredLevel(config))
  return config
}

/** Refuses what an update may not change, and returns the configuration that it leads to. */
export function resolveStreamUpdate(old: StreamConfig, next: StreamConfig): StreamConfig {
  const forbid = (condition: boolean, change: string): void =>
    invalidIf(condition, `stream configuration update can not ${change}`)
  // Delete markers turn TTLs on after the first look at these.
  if (next.allow_msg_counter) checkCounters(next)
  forbid(next.storage !== old.storage, 'change storage type')
  forbid(
    (next.retention === 'workqueue') !== (old.retention === 'workqueue'),
    'change retention policy to/from workqueue',
  )
  forbid(old.sealed && !next.sealed, 'unseal a sealed stream')
  forbid(old.deny_delete && !next.deny_delete, 'cancel deny message deletes')
  forbid(old.deny_purge && !next.deny_purge, 'cancel deny purge')
  refuseIf(next.mirror && !isEqualWhenRounded(next.mirror, old.mirror), 'streamMirrorNotUpdatable')
  invalidIf(old.allow_msg_ttl && !next.allow_msg_ttl, 'message TTL status can not be disabled')
  forbid(old.allow_msg_counter !== next.allow_msg_counter, 'change message counter setting')
  invalidIf(old.allow_msg_schedules && !next.allow_msg_schedules, 'message schedules can not be disabled')
  forbid(old.persist_mode !== next.persist_mode, 'change persist mode')
  if (!next.sealed) return next
  return { ...next, max_age: 0, discard: 'new', deny_delete: true, deny_purge: true, allow_rollup_hdrs: false }
}

/** How usage and limits name a stream's kind of storage. */
export function storageKey(config: Pick<StreamConfig, 'storage'>): 'memory' | 'storage' {
  return config.storage === 'memory' ? 'memory' : 'storage'
}

function checkIdentity({ name, description = '', metadata, num_replicas: replicas, first_seq }: StreamConfig): void {
  invalidIf(!isValidName(name), "stream name is required and can not contain '.', '*', '>', '\\', '/'")
  invalidIf(Buffer.byteLength(name) > NAME_BYTES_MAX, `stream name is too long, maximum allowed is ${NAME_BYTES_MAX}`)
  invalidIf(
    Buffer.byteLength(description) > DESCRIPTION_BYTES_MAX,
    `stream description is too long, maximum allowed is ${DESCRIPTION_BYTES_MAX}`,
  )
  invalidIf(
    metadataBytes(metadata) > METADATA_BYTES_MAX,
    `stream metadata exceeds maximum size of ${METADATA_BYTES_MAX} bytes`,
  )
  invalidIf(replicas > REPLICAS_MAX, `maximum replicas is ${REPLICAS_MAX}`)
  refuseIf(replicas < 0, 'replicasCountCannotBeNegative')
  invalidIf(exceeds(first_seq, FIRST_SEQ_MAX), `first_seq is too large, maximum allowed is ${FIRST_SEQ_MAX}`)
}

/** Sequences are doubles here; this leaves as many again before they would lose precision. */
export const FIRST_SEQ_MAX = 2 ** 52

function resolveDurations(config: StreamConfig, { duplicateWindowNs }: ServerLimits, pedantic: boolean): void {
  const maxAge = config.max_age
  invalidIf(maxAge < 0, 'max age can not be negative')
  invalidIf(maxAge > 0 && maxAge < INTERVAL_MIN_NS, 'max age needs to be >= 100ms')
  if (!config.duplicate_window && !config.mirror && !config.sources) {
    const allowed = Math.min(DUPLICATE_WINDOW_DEFAULT_NS, duplicateWindowNs || Infinity)
    refuseIf(
      pedantic && allowed < DUPLICATE_WINDOW_DEFAULT_NS,
      'pedantic',
      'duplicate window limits are higher than current limits',
    )
    refuseIf(pedantic && exceeds(allowed, maxAge), 'pedantic', 'duplicate window cannot be bigger than max age')
    config.duplicate_window = Math.min(allowed, maxAge || Infinity)
  }
  const window = config.duplicate_window ?? 0
  invalidIf(window < 0, 'duplicates window can not be negative')
  invalidIf(exceeds(window, maxAge), 'duplicates window can not be larger then max age')
  invalidIf(
    exceeds(window, duplicateWindowNs),
    `duplicates window can not be larger then server limit of ${formatGoDuration(duplicateWindowNs ?? 0)}`,
  )
  invalidIf(window > 0 && window < INTERVAL_MIN_NS, 'duplicates window needs to be >= 100ms')
}

function checkSubjects(subjects: string[], noAck = false): void {
  invalidIf(!subjects.every(isValidSubject), 'invalid subject')
  // A stream that acknowledged requests to these would answer in place of the server.
  for (const subject of noAck ? [] : subjects) {
    const reaches = (...namespaces: string[]): boolean => namespaces.some((other) => filtersOverlap(subject, other))
    invalidIf(subject === '>', 'capturing all subjects requires no-ack to be true')
    invalidIf(
      reaches('$JS.>', '$JSC.>', '$NRG.>') && !filterCovers('$JS.EVENT.>', subject),
      'subjects that overlap with jetstream api require no-ack to be true',
    )
    invalidIf(
      reaches('$SYS.>') && !filterCovers('$SYS.ACCOUNT.>', subject),
      'subjects that overlap with system api require no-ack to be true',
    )
  }
  const clash = findClash(subjects, filtersOverlap)
  invalidIf(clash, `subject ${JSON.stringify(clash?.[0])} overlaps with ${JSON.stringify(clash?.[1])}`)
}

type Republish = NonNullable<StreamConfig['republish']>

function resolveRepublish(config: StreamConfig, requested: Republish, pedantic: boolean): Republish {
  const { subjects = [], subject_transform: transform } = config
  refuseIf(pedantic && !requested.src, 'pedantic', 'republish source can not be empty')
  let { src = '>', dest } = requested
  if (src === '>' && dest === '>' && transform && isDeepStrictEqual(subjects, [transform.src])) {
    refuseIf(pedantic, 'pedantic', 'implicit republish based on subject transform')
    src = dest = transform.dest
  }
  invalidIf(
    subjects.some((subject) => filtersOverlap(dest, subject)),
    'stream configuration for republish destination forms a cycle',
  )
  invalidIf(
    transformFault({ src, dest }),
    `stream configuration for republish with transform from '${src}' to '${dest}' not valid`,
  )
  return { ...requested, src, dest }
}
