import type { StreamConfig, StreamState } from '../../protocol/api/stream.js'
import type { ArchiveItem } from '../../protocol/backup/archive.js'
import { ArchiveWriter } from '../../protocol/backup/archive-writer.js'
import type { StreamLog } from '../../store/stream-log.js'
import { isConsumerJournal } from '../stream/consumers.js'
import { extrasOf } from './extras.js'
import { saveConsumer } from './saved-consumer.js'

/** How often a backup goes back for what was published while it ran. */
const CATCH_UP_ROUNDS = 8

export interface SavedStream {
  readonly log: StreamLog
  readonly config: Pick<StreamConfig, 'sources'>
  state(): StreamState
}

/** A stream in backup format 2. The stream may change between pieces, so draw each from a turn of its own. */
export function* archiveOf(stream: SavedStream, withConsumers: boolean): Generator<Buffer> {
  const writer = new ArchiveWriter()
  for (const item of itemsOf(stream, withConsumers)) {
    const piece = writer.add(item)
    if (piece) yield piece
  }
  yield writer.end()
}

function* itemsOf(stream: SavedStream, withConsumers: boolean): Generator<ArchiveItem> {
  const { log } = stream
  const { index } = log
  // All at one moment, so that no consumer is ahead of the stream.
  const consumers = withConsumers ? log.journals.list().filter(isConsumerJournal).map(saveConsumer) : []
  const midge = extrasOf(log, (log.meta as { createdUs: number }).createdUs)
  const state = { ...stream.state(), consumer_count: consumers.length, midge }
  yield { kind: 'state', state }
  for (const consumer of consumers) yield { kind: 'consumer', ...consumer }

  // A message that went before it was read may have been replaced, as a key's value is, and the key would be missing.
  // So another round follows, except where it would hold copies beyond the saved positions in the sources.
  const roundsMax = stream.config.sources ? 0 : CATCH_UP_ROUNDS
  let [fromSeq, toSeq, unread] = [1, state.last_seq, state.messages]
  for (let round = 0; ; round++) {
    for (let seq = index.next(fromSeq); seq > 0 && seq <= toSeq; seq = index.next(seq + 1)) {
      const message = log.load(seq)
      if (message === undefined) continue
      const { subject, timeUs, headerSize, bytes, start, end } = message
      unread--
      yield {
        kind: 'message',
        subject,
        seq,
        timeNs: BigInt(timeUs) * 1000n,
        headerSize,
        body: bytes.subarray(start, end),
      }
    }
    if (unread === 0 || round === roundsMax) return
    ;[fromSeq, toSeq, unread] = [toSeq + 1, index.lastSeq, index.countFrom(toSeq + 1)]
  }
}
