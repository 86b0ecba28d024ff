/** The features that a stream opts into, and what each needs of its other settings. */

import type { StreamConfig } from '../../protocol/api/stream.js'
import { invalidIf, SECOND_NS } from './rules.js'

/** The lowest API level of a server that can run the stream. */
export function requiredLevel(config: StreamConfig): number {
  if (config.allow_batched) return 4
  if (config.allow_msg_counter || config.allow_atomic || config.allow_msg_schedules || config.persist_mode) return 2
  return config.allow_msg_ttl ? 1 : 0
}

/** A marker is a rollup with a TTL, so a stream that leaves markers must allow both. */
export function resolveDeleteMarkers(config: StreamConfig, pedantic: boolean): void {
  const ttl = config.subject_delete_marker_ttl
  if (!ttl) return
  invalidIf(ttl < 0, 'subject delete marker TTL must not be negative')
  invalidIf(ttl < SECOND_NS, 'subject delete marker TTL must be at least 1 second')
  invalidIf(pedantic && !config.allow_msg_ttl, 'subject delete marker cannot be set if message TTLs are disabled')
  invalidIf(pedantic && !config.allow_rollup_hdrs, 'subject delete marker cannot be set if roll-ups are disabled')
  Object.assign(config, { allow_msg_ttl: true, allow_rollup_hdrs: true, deny_purge: false })
}

/** A subject's last message is its total, so nothing may refuse the next one or take that one away early. */
export function checkCounters(config: StreamConfig): void {
  invalidIf(config.discard === 'new', 'counter stream cannot use discard new')
  invalidIf(config.allow_msg_ttl, 'counter stream cannot use message TTLs')
  invalidIf(config.allow_msg_schedules, 'counter stream cannot use message schedules')
  invalidIf(config.retention !== 'limits', 'counter stream can only use limits retention')
}

/** A schedule replaces the one before it by a rollup. */
export function resolveSchedules(config: StreamConfig, pedantic: boolean): void {
  invalidIf(config.discard === 'new', 'message scheduling cannot use discard new')
  invalidIf(pedantic && !config.allow_rollup_hdrs, 'message scheduling cannot be set if roll-ups are disabled')
  Object.assign(config, { allow_rollup_hdrs: true, deny_purge: false })
}

export function checkAsyncPersistence(config: StreamConfig): void {
  invalidIf(config.storage !== 'file', 'async persist mode is only supported on file storage')
  invalidIf(config.num_replicas > 1, 'async persist mode is not supported on replicated streams')
  invalidIf(config.allow_atomic, 'async persist mode is not supported with atomic batch publish')
}
