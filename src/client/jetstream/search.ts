import type { StreamInfo } from '../../protocol/api/stream.js'
import type { Selector } from '../selector.js'
import type { JetStreamApi } from './api.js'
import type { StoredMessage } from './message.js'
import { readStream } from './ordered-reader.js'
import { seqAtTime } from './stream-scan.js'

const PROGRESS_INTERVAL = 256

export interface Search {
  /** Without one, every message in the range matches. */
  select?: Selector
  filters?: string[]
  fromSeq?: number
  /** From this time on, and before that. */
  sinceUs?: number
  untilUs?: number
  signal?: AbortSignal
  /** Called now and then, and once more at the end. */
  onProgress?: (progress: SearchProgress) => void
}

export interface SearchProgress {
  scanned: number
  /** How many there are to scan, as far as is known. */
  total: number
  /** The last sequence that was looked at. */
  seq: number
}

/**
 * The messages that match, oldest first, among those that the stream held when `info` was read. The server narrows
 * subject and time, and the rest is tried here, one message at a time.
 */
export async function* searchStream(
  api: JetStreamApi,
  info: StreamInfo,
  search: Search,
): AsyncGenerator<StoredMessage> {
  const { select, filters, sinceUs, untilUs, signal, onProgress } = search
  const { config, state } = info
  const seqAt = (timeUs: number): Promise<number> => seqAtTime(api, config.name, state, timeUs)
  const firstSeq = Math.max(search.fromSeq ?? 1, sinceUs === undefined ? 1 : await seqAt(sinceUs))
  const lastSeq = untilUs === undefined ? state.last_seq : Math.min((await seqAt(untilUs)) - 1, state.last_seq)
  if (firstSeq > lastSeq) return

  let [scanned, seq, pending] = [0, 0, 0]
  const report = (): void => onProgress?.({ scanned, total: scanned + Math.min(pending, lastSeq - seq), seq })
  try {
    yield* readStream(api, config.name, {
      start: { seq: firstSeq },
      lastSeq,
      untilEnd: true,
      filters,
      signal,
      select(message) {
        seq = message.seq
        pending = message.pending
        if (++scanned % PROGRESS_INTERVAL === 0) report()
        return select?.(message) ?? true
      },
    })
  } finally {
    report()
  }
}
