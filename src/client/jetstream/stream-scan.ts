import type { StreamInfo, StreamState } from '../../protocol/api/stream.js'
import { orEverything } from '../../protocol/subject.js'
import { parseTimestamp } from '../../protocol/timestamp.js'
import type { JetStreamApi } from './api.js'
import type { StoredMessage } from './message.js'
import { getMessage, nextMessage, streamInfo, subjectCounts } from './streams.js'
import { JetStreamError } from './errors.js'

/** Requests in flight. Each answer may hold a message of the largest size. */
const WINDOW_MAX = 16

function beyondReach(stream: string): JetStreamError {
  const message = `The sequences of ${stream} are beyond ${Number.MAX_SAFE_INTEGER}, where midge cannot keep its place`
  return new JetStreamError(
    'sequence_too_large',
    message,
    'Read single messages with stream get, or through a consumer with con next.',
  )
}

/** Counting on from a sequence that a double rounds would skip or repeat messages. */
export function checkSequencesFit({ config, state }: StreamInfo): void {
  if (state.last_seq >= Number.MAX_SAFE_INTEGER) throw beyondReach(config.name)
}

/**
 * Reads messages from a sequence to the end by asking for each. It creates no consumer, so it changes nothing on the
 * server and suits every retention policy.
 */
export async function* scanStream(
  api: JetStreamApi,
  stream: string,
  fromSeq: number,
  filters: string[] = [],
): AsyncGenerator<StoredMessage> {
  for (let seq = Math.max(fromSeq, 1), window = 2; ;) {
    const firstSeq = seq
    const answers = await Promise.all(
      Array.from({ length: window }, (_, index) => nextMessage(api, stream, firstSeq + index, filters)),
    )
    let found = 0
    for (const [index, message] of answers.entries()) {
      // An answer counts only if its question left no sequence out.
      if (firstSeq + index > seq) break
      if (!message) return
      if (message.seq >= Number.MAX_SAFE_INTEGER) throw beyondReach(stream)
      if (message.seq < seq) continue
      seq = message.seq + 1
      found++
      yield message
    }
    window = Math.min(found * 2, WINDOW_MAX)
  }
}

/** Messages from a sequence down to the first, newest first. Like `scanStream` it creates no consumer. */
export async function* scanBackwards(
  api: JetStreamApi,
  stream: string,
  fromSeq = Infinity,
): AsyncGenerator<StoredMessage> {
  const info = await streamInfo(api, stream)
  checkSequencesFit(info)
  const firstSeq = Math.max(info.state.first_seq, 1)
  for (let top = Math.min(fromSeq, info.state.last_seq); top >= firstSeq;) {
    const seqs = Array.from({ length: Math.min(WINDOW_MAX, top - firstSeq + 1) }, (_, index) => top - index)
    const found = (await Promise.all(seqs.map((seq) => getMessage(api, stream, { seq })))).filter(
      (one) => one !== undefined,
    )
    yield* found
    top -= seqs.length
    if (found.length === 0) top = await lastSeqUpTo(api, stream, firstSeq, top)
  }
}

/** The API only searches forwards, so a gap is crossed by halving it. Below `low` if there is no such message. */
async function lastSeqUpTo(api: JetStreamApi, stream: string, low: number, high: number): Promise<number> {
  while (low <= high) {
    const middle = low + Math.floor((high - low) / 2)
    const seq = (await nextMessage(api, stream, middle))?.seq ?? Infinity
    if (seq <= high) low = seq + 1
    else high = middle - 1
  }
  return high
}

/** The sequence at which messages stored at or after a time begin. Bisects, which every server version allows. */
export async function seqAtTime(
  api: JetStreamApi,
  stream: string,
  state: StreamState,
  timeUs: number,
): Promise<number> {
  if (state.last_seq >= Number.MAX_SAFE_INTEGER) throw beyondReach(stream)
  let [low, high] = [Math.max(state.first_seq, 1), state.last_seq + 1]
  while (low < high) {
    const middle = low + Math.floor((high - low) / 2)
    const message = await nextMessage(api, stream, middle)
    if (message && (parseTimestamp(message.time) ?? 0) < timeUs) low = message.seq + 1
    else high = middle
  }
  return low
}

/** The newest message that matches any filter. */
export async function lastMessage(
  api: JetStreamApi,
  stream: string,
  filters: string[] = [],
): Promise<StoredMessage | undefined> {
  return (await lastOfEach(api, stream, orEverything(filters))).at(-1)
}

/** The newest message of each subject that matches any filter, oldest first. */
export async function lastPerSubject(api: JetStreamApi, stream: string, filters: string[]): Promise<StoredMessage[]> {
  const counts = await Promise.all(orEverything(filters).map((one) => subjectCounts(api, stream, one)))
  return lastOfEach(api, stream, [...new Set(counts.flatMap((subjects) => [...subjects.keys()]))])
}

async function lastOfEach(api: JetStreamApi, stream: string, subjects: string[]): Promise<StoredMessage[]> {
  const messages: (StoredMessage | undefined)[] = []
  for (let at = 0; at < subjects.length; at += WINDOW_MAX) {
    const window = subjects.slice(at, at + WINDOW_MAX)
    messages.push(...(await Promise.all(window.map((subject) => getMessage(api, stream, { last_by_subj: subject })))))
  }
  return messages.filter((message) => message !== undefined).sort((one, other) => one.seq - other.seq)
}
