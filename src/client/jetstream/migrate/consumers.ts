import type { ConsumerInfo } from '../../../protocol/api/consumer.js'
import type { StreamInfo } from '../../../protocol/api/stream.js'
import { parseTimestamp } from '../../../protocol/timestamp.js'
import type { JetStreamApi } from '../api.js'
import { consumerInfo, consumerOperation, type ConsumerSettings, createConsumer, deleteConsumer } from '../consumers.js'
import { JetStreamError, unlessRefused } from '../errors.js'
import { counted } from '../finding.js'
import { seqAtTime } from '../stream-scan.js'
import { userMetadata } from '../streams.js'

/** From this API level a server can move a consumer without changing its configuration. */
const RESET_API_LEVEL = 4

export interface MovedConsumer {
  name: string
  /** The sequence in the copy from which it delivers. */
  start_seq: number
  pending: number
}

/** The first sequence that a consumer still wants. Where the API cannot tell it errs low: a repeat, never a loss. */
export async function firstWantedSeq(api: JetStreamApi, stream: StreamInfo, consumer: ConsumerInfo): Promise<number> {
  const { config, delivered, ack_floor: floor } = consumer
  if (consumer.num_ack_pending === 0) return Math.max(delivered.stream_seq + 1, config.opt_start_seq ?? 0)
  const startTime = config.deliver_policy === 'new' ? consumer.created : config.opt_start_time
  const start = startTime ? await seqAtTime(api, stream.config.name, stream.state, parseTimestamp(startTime) ?? 0) : 1
  return Math.max(floor.stream_seq + 1, config.opt_start_seq ?? 0, start)
}

/** Creates a consumer on the copy so that it goes on from `startSeq`. What it could not keep is added to `notes`. */
export async function moveConsumer(
  to: JetStreamApi,
  copy: StreamInfo,
  original: ConsumerInfo,
  startSeq: number,
  notes: string[],
): Promise<MovedConsumer> {
  const { name, stream_name: stream, config, delivered } = original
  const settings: ConsumerSettings = { ...config, num_replicas: 0, metadata: userMetadata(config.metadata) }
  const create = async (changes: ConsumerSettings = {}): Promise<ConsumerInfo> => {
    // An earlier run may have left it.
    await unlessRefused(deleteConsumer(to, stream, name), 'consumerNotFound')
    return createConsumer(to, stream, { ...settings, ...changes })
  }
  const startsFromAll = config.deliver_policy === 'all'
  // A work queue holds only what is not acknowledged, and allows no other start.
  const startsAsItIs =
    copy.config.retention === 'workqueue' ||
    (startsFromAll && startSeq <= Math.max(copy.state.first_seq, 1)) ||
    (config.deliver_policy === 'last_per_subject' && delivered.consumer_seq === 0)

  let moved: ConsumerInfo
  if (startsAsItIs) moved = await create()
  else if (startsFromAll && (to.nc.info?.api_lvl ?? 0) >= RESET_API_LEVEL) {
    await create()
    await to.request(consumerOperation('RESET', stream, name), { seq: startSeq })
    moved = await consumerInfo(to, stream, name)
  } else {
    moved = await create({ deliver_policy: 'by_start_sequence', opt_start_seq: startSeq, opt_start_time: undefined })
    if (config.deliver_policy !== 'by_start_sequence' || config.opt_start_seq !== startSeq) {
      notes.push(
        `${name} now has the deliver policy by_start_sequence, from ${startSeq}; clients that declare it must say the same.`,
      )
    }
  }

  const pending = moved.num_pending + moved.num_ack_pending
  const expected = original.num_pending + original.num_ack_pending
  if (pending < expected && !moved.push_bound) {
    const message = `Consumer ${stream} > ${name} has ${pending} messages to deliver on the target, and ${expected} on the source`
    throw new JetStreamError(
      'migration_mismatch',
      message,
      'Stop the clients of the source, and run the command again.',
    )
  }
  if (pending > original.num_pending) {
    notes.push(
      `${name} will get ${counted(pending - original.num_pending, 'message')} again, from its first unacknowledged one on, with delivery counts reset.`,
    )
  }
  return { name, start_seq: startSeq, pending }
}
