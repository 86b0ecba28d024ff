import type { ConsumerInfo } from '../../../protocol/api/consumer.js'
import type { StreamInfo } from '../../../protocol/api/stream.js'
import type { JetStreamApi } from '../api.js'
import { consumerInfo, consumerOperation, type ConsumerSettings, createConsumer, deleteConsumer } from '../consumers.js'
import { JetStreamError, unlessRefused } from '../errors.js'
import { userMetadata } from '../streams.js'
import type { MovedConsumer } from './migration.js'
import { NOTES } from './notes.js'

/** From this API level a server can move a consumer without changing its configuration. */
const RESET_API_LEVEL = 4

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
  if (pending > original.num_pending) notes.push(NOTES.again(name, pending - original.num_pending))
  return { name, start_seq: startSeq, pending }
}
