import type { StreamInfo } from '../../protocol/api/stream.js'
import type { JetStreamApi } from './api.js'
import { scanStream } from './stream-scan.js'
import { streamInfo } from './streams.js'

/** The server lists deleted sequences in one answer, which must stay well below what it may have pending for a client. */
const LISTED_MAX = 1_000_000

export type Gap = [first: number, last: number]

/** The runs of sequences from a stream's first to its last that hold no message. */
export async function findGaps(
  api: JetStreamApi,
  { config, state }: StreamInfo,
  { listedMax = LISTED_MAX, onProgress = (_messages: number): void => {} } = {},
): Promise<Gap[]> {
  const gaps: Gap[] = []
  if (!state.num_deleted) return gaps
  if (state.num_deleted <= listedMax) {
    const { deleted = [] } = (await streamInfo(api, config.name, { deleted_details: true })).state
    for (const seq of deleted.sort((one, other) => one - other)) {
      const latest = gaps.at(-1)
      if (latest?.[1] === seq - 1) latest[1] = seq
      else gaps.push([seq, seq])
    }
    return gaps
  }
  let [expected, count] = [state.first_seq, 0]
  for await (const { seq } of scanStream(api, config.name, expected)) {
    if (seq > state.last_seq) break
    if (seq > expected) gaps.push([expected, seq - 1])
    expected = seq + 1
    onProgress(++count)
  }
  if (expected <= state.last_seq) gaps.push([expected, state.last_seq])
  return gaps
}
