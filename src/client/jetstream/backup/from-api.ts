import { Interrupted } from '../../../failure.js'
import type { ConsumerInfo } from '../../../protocol/api/consumer.js'
import type { StreamInfo } from '../../../protocol/api/stream.js'
import type { ArchiveItem } from '../../../protocol/backup/archive.js'
import { parseTimestamp } from '../../../protocol/timestamp.js'
import { READER_PREFIX } from '../../read-only.js'
import type { JetStreamApi } from '../api.js'
import { listConsumers } from '../consumers.js'
import { JetStreamError } from '../errors.js'
import { readStream } from '../ordered-reader.js'
import { seqAtTime } from '../stream-scan.js'
import { messageItem, parseTimeNs } from './items.js'

export type ConsumerItem = Extract<ArchiveItem, { kind: 'consumer' }>

/** One of ours that reads the stream, or one that a server made for a mirror or source, and makes again. */
export function isIncidental(
  name: string,
  config: { direct?: unknown; sourcing?: unknown; durable_name?: unknown },
): boolean {
  return Boolean(config.direct || config.sourcing || (name.startsWith(READER_PREFIX) && !config.durable_name))
}

/** The consumers that a user would miss. */
export async function consumersToMove(api: JetStreamApi, stream: string): Promise<ConsumerInfo[]> {
  const { found, missing } = await listConsumers(api, stream)
  if (missing.length > 0) throw new JetStreamError('timeout', `The consumers ${missing.join(', ')} did not answer`)
  return found.filter(({ name, config }) => !isIncidental(name, config))
}

/** The first sequence that a consumer still wants. Where the API cannot tell it errs low: a repeat, never a loss. */
export async function firstWantedSeq(api: JetStreamApi, stream: StreamInfo, consumer: ConsumerInfo): Promise<number> {
  const { config, delivered, ack_floor: floor } = consumer
  if (consumer.num_ack_pending === 0) return Math.max(delivered.stream_seq + 1, config.opt_start_seq ?? 0)
  const startTime = config.deliver_policy === 'new' ? consumer.created : config.opt_start_time
  const start = startTime ? await seqAtTime(api, stream.config.name, stream.state, parseTimestamp(startTime) ?? 0) : 1
  return Math.max(floor.stream_seq + 1, config.opt_start_seq ?? 0, start)
}

/** The API does not say which messages await an ack, so the consumer goes back to the first of them. */
export async function consumerItem(
  api: JetStreamApi,
  stream: StreamInfo,
  consumer: ConsumerInfo,
): Promise<ConsumerItem> {
  const { name, config, delivered, ack_floor: floor } = consumer
  const place = {
    consumer_seq: (consumer.num_ack_pending > 0 ? floor : delivered).consumer_seq,
    stream_seq: (await firstWantedSeq(api, stream, consumer)) - 1,
  }
  return {
    kind: 'consumer',
    name,
    consumer: { config: { ...config, name }, state: { delivered: place, ack_floor: place } },
  }
}

/** A stream as backup format 2 has it, read through the API of a server that cannot write that. */
export async function* itemsFromApi(
  api: JetStreamApi,
  stream: StreamInfo,
  consumers: ConsumerInfo[],
  signal?: AbortSignal,
): AsyncGenerator<ArchiveItem> {
  const { config, state } = stream
  yield { kind: 'state', state: { ...state, consumer_count: consumers.length } }
  for (const consumer of consumers) yield await consumerItem(api, stream, consumer)
  for await (const message of readStream(api, config.name, { untilEnd: true, signal })) {
    if (message.seq > state.last_seq) break
    yield messageItem(message, message.seq, parseTimeNs(message.time) ?? 0n)
  }
  if (signal?.aborted) throw new Interrupted()
}
