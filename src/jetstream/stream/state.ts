import type { StreamState } from '../../protocol/api/stream.js'
import { formatTimestamp, ZERO_TIME } from '../../protocol/timestamp.js'
import type { StreamLog } from '../../store/stream-log.js'

/** A stream that never held a message starts at 0, but at 1 once it has been purged. */
export function describeLog(
  { index, lost }: Pick<StreamLog, 'index' | 'lost'>,
  wasPurged: boolean,
): Omit<StreamState, 'consumer_count'> {
  const time = (timeUs: number): string => (timeUs === 0 ? ZERO_TIME : formatTimestamp(timeUs))
  return {
    messages: index.count,
    bytes: index.bytes,
    first_seq: index.firstSeq || (wasPurged ? 1 : 0),
    first_ts: time(index.firstTimeUs),
    last_seq: index.lastSeq,
    last_ts: time(index.lastTimeUs),
    num_subjects: index.subjectCount || undefined,
    num_deleted: index.deletedCount || undefined,
    lost,
  }
}
