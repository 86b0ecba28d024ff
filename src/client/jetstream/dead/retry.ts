import type { StreamInfo } from '../../../protocol/api/stream.js'
import { type HeaderFields, headerValue } from '../../../protocol/headers.js'
import { parseTimestamp } from '../../../protocol/timestamp.js'
import { inGroups } from '../../in-groups.js'
import type { JetStreamApi } from '../api.js'
import type { StoredMessage } from '../message.js'
import { readStream } from '../ordered-reader.js'
import { getMessage, streamInfo, updateStream } from '../streams.js'
import { forgetLetters, keeperName } from './letters.js'
import type { Retry } from './retry-plan.js'

const RETRY_HEADER = 'Midge-Retry-Of'
const ATTEMPT_KEY = 'midge.retrying.'
/** What would act a second time, or speaks of how the original came. */
const SPENT_HEADER = new RegExp(
  `^(Nats-(Msg-Id|Rollup|Stream-Source|Expected-.*|Batch-.*|Schedule.*)|${RETRY_HEADER})$`,
)

export interface RetryResult {
  seq: number
  /**
   * - `retried`, or `already_retried` by a run that broke off: its letters are forgotten.
   * - `in_doubt`: a run broke off, and the copy that it may have sent would have left the stream by now.
   */
  outcome: 'retried' | 'already_retried' | 'in_doubt' | NonNullable<Retry['obstacle']>
  /** The copy's sequence. */
  new_seq: number | null
}

/**
 * Noted in the keeper's metadata before copies are sent, and removed once their letters are forgotten. A message id
 * alone would stop a second copy only within the duplicate window.
 */
interface Attempt {
  seqs: number[]
  /** The stream's last sequence before it. */
  after: number
  time: string
  /** A restart forgets the ids of messages that have left the stream. */
  server?: string
}

/** Publishes each message again, once, and forgets its letters. With `again`, also those that are in doubt. */
export async function* retryLetters(
  api: JetStreamApi,
  stream: string,
  retries: Retry[],
  { again = false, signal }: { again?: boolean; signal?: AbortSignal } = {},
): AsyncGenerator<RetryResult> {
  const earlier = await reviewAttempts(api, stream)
  const settled = (seq: number): RetryResult | undefined =>
    again && earlier.get(seq)?.outcome === 'in_doubt' ? undefined : earlier.get(seq)
  for (const some of inGroups(retries)) {
    if (signal?.aborted) return
    const origin = await streamInfo(api, stream)
    const seqs = some.filter(({ seq, obstacle }) => !obstacle && !settled(seq)).map(({ seq }) => seq)
    const attempt = { seqs, after: origin.state.last_seq, time: origin.ts, server: api.nc.info?.server_id }
    await editAttempts(api, stream, (attempts) => [...attempts, attempt])
    const originals = await Promise.all(seqs.map((seq) => getMessage(api, stream, { seq })))
    const sent = await Promise.all(originals.flatMap((original) => (original ? sendCopy(api, origin, original) : [])))

    const results = some.map(
      ({ seq, obstacle = 'gone' }): RetryResult =>
        settled(seq) ?? sent.find((one) => one.seq === seq) ?? { seq, outcome: obstacle, new_seq: null },
    )
    const done = some.filter((_, index) => results[index].new_seq !== null)
    await forgetLetters(
      api,
      done.flatMap(({ letters }) => letters),
    )
    await forgetAttempts(api, stream, new Set(done.map(({ seq }) => seq)))
    yield* results
  }
}

/** For messages whose letters are all forgotten. */
export function forgetAttempts(api: JetStreamApi, stream: string, seqs: Set<number>): Promise<void> {
  return editAttempts(api, stream, (attempts) =>
    attempts.map((attempt) => ({ ...attempt, seqs: attempt.seqs.filter((seq) => !seqs.has(seq)) })),
  )
}

async function sendCopy(api: JetStreamApi, { config }: StreamInfo, original: StoredMessage): Promise<RetryResult> {
  const { subject, seq, time, data } = original
  const id = headerValue(original.headers, 'Nats-Msg-Id')
  const keepsId = id !== undefined && headerValue(original.headers, RETRY_HEADER) === undefined
  const headers: HeaderFields = [
    ...original.headers.filter(([name]) => !SPENT_HEADER.test(name)),
    ...(keepsId ? ([['Midge-Original-Msg-Id', id]] as HeaderFields) : []),
    [RETRY_HEADER, String(seq)],
    ['Nats-Msg-Id', `midge-retry:${config.name}:${seq}:${time}`],
  ]
  const ack = await api.publish(subject, data, headers)
  return { seq, outcome: ack.duplicate ? 'already_retried' : 'retried', new_seq: ack.seq }
}

/** What became of the copies of runs that broke off. A message that is left out can be sent safely. */
async function reviewAttempts(api: JetStreamApi, stream: string): Promise<Map<number, RetryResult>> {
  const results = new Map<number, RetryResult>()
  for (const { seqs, after, time, server } of attemptsOf(await streamInfo(api, keeperName(stream)))) {
    const { config, state, ts } = await streamInfo(api, stream)
    let held = 0
    const select = ({ headers }: StoredMessage): boolean => (held++, seqs.includes(retriedSeq(headers)))
    const since = { start: { seq: after + 1 }, lastSeq: state.last_seq, untilEnd: true, headersOnly: true }
    for await (const { headers, seq: copySeq } of readStream(api, stream, { ...since, select })) {
      const seq = retriedSeq(headers)
      results.set(seq, { seq, outcome: 'already_retried', new_seq: copySeq })
    }
    const ageNs = ((parseTimestamp(ts) ?? Infinity) - (parseTimestamp(time) ?? 0)) * 1000
    // Half of the window, so that it is still open when the copy arrives.
    const serverRemembers = server === api.nc.info?.server_id && ageNs < (config.duplicate_window ?? 0) / 2
    if (held >= state.last_seq - after || serverRemembers) continue
    for (const seq of seqs) if (!results.has(seq)) results.set(seq, { seq, outcome: 'in_doubt', new_seq: null })
  }
  return results
}

const retriedSeq = (headers: HeaderFields): number => Number(headerValue(headers, RETRY_HEADER))

function attemptsOf({ config }: StreamInfo): Attempt[] {
  const entries = Object.entries(config.metadata ?? {}).filter(([key]) => key.startsWith(ATTEMPT_KEY))
  return entries.map(([, json]) => JSON.parse(json) as Attempt)
}

async function editAttempts(api: JetStreamApi, stream: string, edit: (all: Attempt[]) => Attempt[]): Promise<void> {
  const keeper = await streamInfo(api, keeperName(stream))
  const before = attemptsOf(keeper)
  const after = edit(before).filter(({ seqs }) => seqs.length > 0)
  if (JSON.stringify(after) === JSON.stringify(before)) return
  const metadata = Object.fromEntries([
    ...Object.entries(keeper.config.metadata ?? {}).filter(([key]) => !key.startsWith(ATTEMPT_KEY)),
    ...after.map((attempt, index) => [ATTEMPT_KEY + index, JSON.stringify(attempt)]),
  ])
  await updateStream(api, { ...keeper.config, metadata })
}
