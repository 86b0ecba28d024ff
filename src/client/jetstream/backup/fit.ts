import type { ArchiveItem } from '../../../protocol/backup/archive.js'
import type { StreamState } from '../../../protocol/api/stream.js'
import { parseTimestamp } from '../../../protocol/timestamp.js'
import type { JetStreamApi } from '../api.js'
import { findStream, type StreamSettings } from '../streams.js'
import type { Items } from './items.js'
import { placeOf, withoutIdentity } from './source-places.js'

/** A consumer may not have more replicas than its stream, and with none named it has as many. */
export function withinReplicas(item: ArchiveItem, { num_replicas: replicas = 1 }: StreamSettings): ArchiveItem {
  if (item.kind !== 'consumer' || !(Number(item.consumer.config.num_replicas) > replicas)) return item
  return { ...item, consumer: { ...item.consumer, config: { ...item.consumer.config, num_replicas: 0 } } }
}

/**
 * A backup as nats-server must get it for no message to be copied twice. Only an origin that holds nothing as old as the
 * backup stays a stranger: it was made anew, and is to be copied from its start.
 */
export async function* fitToTarget(
  api: JetStreamApi,
  config: StreamSettings,
  { last_ts: savedUpTo = '' }: Partial<StreamState>,
  items: Items,
): AsyncGenerator<ArchiveItem> {
  const strangers = new Set<string>()
  for (const { name, external } of config.sources ?? []) {
    const { first_seq: firstSeq = 0, first_ts: since = '' } =
      (external ? undefined : await findStream(api, name))?.state ?? {}
    const isUnused = firstSeq === 0 && since !== ''
    if (isUnused || (parseTimestamp(since) ?? 0) > (parseTimestamp(savedUpTo) ?? Infinity)) strangers.add(name)
  }
  for await (const item of items) {
    const place = item.kind === 'message' && config.sources ? placeOf(item) : undefined
    yield item.kind === 'message' && place && !strangers.has(place.origin)
      ? withoutIdentity(item)
      : withinReplicas(item, config)
  }
}
