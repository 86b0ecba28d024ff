import type { StreamInfo } from '../../../protocol/api/stream.js'
import { parseTimestamp } from '../../../protocol/timestamp.js'
import { inGroups } from '../../in-groups.js'
import { checkName, type JetStreamApi } from '../api.js'
import { JetStreamError, unlessRefused } from '../errors.js'
import type { StoredMessage } from '../message.js'
import { readStream } from '../ordered-reader.js'
import { deleteMessage, findStream, getMessage, type StreamSettings, subjectCounts } from '../streams.js'

/** Marks a stream as the keeper of another's dead letters. The value is the version of this scheme. */
const KEEPER_KEY = 'midge.dead_letters'
const ADVISORIES = '$JS.EVENT.ADVISORY.CONSUMER'

export const DEFAULT_BOUNDS = { max_msgs: 100_000, max_bytes: 64 * 2 ** 20, max_age: 30 * 86_400e9 }

/** One consumer's giving up on one message. */
export interface DeadLetter {
  stream: string
  consumer: string
  /** Of the original, in its stream. */
  seq: number
  reason: 'max_deliveries' | 'terminated'
  /** What the client or the server said on terminating it. */
  detail: string | null
  deliveries: number
  /** When it was given up. */
  time: string
  /** Of the advisory, in the keeper. */
  letter_seq: number
}

export const keeperName = (stream: string): string => `DEAD_${checkName('stream', stream)}`

const advisoriesOf = (stream: string, consumer?: string): string =>
  `${ADVISORIES}.*.${stream}.${consumer === undefined ? '*' : checkName('consumer', consumer)}`

/** The stream that keeps the advisories, stored as safely as the messages that they are about. */
export function keeperConfig({ config }: StreamInfo): StreamSettings {
  return {
    name: keeperName(config.name),
    description: `Dead letters of ${config.name}`,
    subjects: ['MAX_DELIVERIES', 'MSG_TERMINATED'].map((kind) => `${ADVISORIES}.${kind}.${config.name}.*`),
    storage: config.storage,
    num_replicas: config.num_replicas,
    placement: config.placement,
    metadata: { [KEEPER_KEY]: '1' },
    ...DEFAULT_BOUNDS,
  }
}

/** Undefined unless dead letters are enabled. Throws if the name belongs to a stream of the user's own. */
export async function findKeeper(api: JetStreamApi, stream: string): Promise<StreamInfo | undefined> {
  const keeper = await findStream(api, keeperName(stream))
  if (!keeper || keeper.config.metadata?.[KEEPER_KEY] === '1') return keeper
  throw new JetStreamError('name_taken', `Stream ${keeper.config.name} exists, and was not made to keep dead letters`)
}

/** Undefined unless dead letters are enabled. */
export async function countDeadLetters(
  api: JetStreamApi,
  stream: string,
  consumer?: string,
): Promise<number | undefined> {
  if (!(await findKeeper(api, stream))) return undefined
  const counts = await subjectCounts(api, keeperName(stream), advisoriesOf(stream, consumer))
  return [...counts.values()].reduce((sum, count) => sum + count, 0)
}

/** Oldest first. Dead letters must be enabled. */
export async function listDeadLetters(
  api: JetStreamApi,
  stream: string,
  { consumer, signal }: { consumer?: string; signal?: AbortSignal } = {},
): Promise<DeadLetter[]> {
  const letters: DeadLetter[] = []
  const filters = [advisoriesOf(stream, consumer)]
  for await (const advisory of readStream(api, keeperName(stream), { filters, untilEnd: true, signal })) {
    const letter = toLetter(stream, advisory)
    if (letter) letters.push(letter)
  }
  return letters
}

/** Anybody may publish on an advisory's subject, so what is no advisory is passed over. */
function toLetter(stream: string, { subject, data, time, seq }: StoredMessage): DeadLetter | undefined {
  try {
    const event = JSON.parse(data.toString()) as { stream_seq: number; deliveries?: number; reason?: string }
    if (!Number.isSafeInteger(event.stream_seq) || event.stream_seq < 1) return undefined
    const [kind, , consumer] = subject.split('.').slice(-3)
    return {
      stream,
      consumer,
      seq: event.stream_seq,
      reason: kind === 'MAX_DELIVERIES' ? 'max_deliveries' : 'terminated',
      detail: event.reason ? String(event.reason) : null,
      deliveries: Number(event.deliveries ?? 0),
      time,
      letter_seq: seq,
    }
  } catch {
    return undefined
  }
}

/** Undefined if it is gone. `origin` is the letter's stream. */
export async function originalOf(
  api: JetStreamApi,
  origin: StreamInfo,
  letter: DeadLetter,
): Promise<StoredMessage | undefined> {
  const message = await getMessage(api, letter.stream, { seq: letter.seq })
  const isLater = (time: string): boolean => (parseTimestamp(time) ?? 0) > (parseTimestamp(letter.time) ?? 0)
  // A stream that was deleted and created again has another message at that sequence.
  return message && isLater(origin.created) && isLater(message.time) ? undefined : message
}

export async function forgetLetters(api: JetStreamApi, letters: DeadLetter[]): Promise<void> {
  const forget = ({ stream, letter_seq: seq }: DeadLetter): Promise<unknown> =>
    deleteMessage(api, keeperName(stream), seq, false).catch(async (error: unknown) => {
      // Servers refuse the removal of a message that is gone in several ways.
      if (await unlessRefused(getMessage(api, keeperName(stream), { seq }), 'streamNotFound')) throw error
    })
  for (const some of inGroups(letters)) await Promise.all(some.map(forget))
}

export function reasonText({ reason, detail, deliveries }: DeadLetter): string {
  if (reason === 'terminated') return detail ? `terminated: ${detail}` : 'terminated'
  return `max deliveries (${deliveries})`
}
