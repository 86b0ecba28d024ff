//     Nats-Stream-Source: <origin> <its sequence> <filters> <destinations> <its subject> [<its identity>]
import { shortHash } from '../../protocol/short-hash.js'
import { formatTimestamp } from '../../protocol/timestamp.js'
import type { StreamLog } from '../../store/stream-log.js'
import { headersOf } from '../stream/body.js'

/** How many sequences are searched for an earlier copy. Beyond that a new source starts over: a repeat, never a loss. */
const LOOK_BACK_MAX = 50_000

/** Names an origin in a request for a consumer, and in the reply. */
export const IDENTITY_HEADER = 'Nats-Stream-Identity'

/** The newest copy that a stream holds from an origin. */
export interface EarlierCopy {
  /** In the origin. */
  seq: number
  /** When it was copied, which is after its original was stored. */
  timeUs: number
  identity: string | undefined
}

/** Tells a stream from an earlier one of its name. */
export function streamIdentity(createdUs: number): string {
  return shortHash(formatTimestamp(createdUs))
}

export function sourceLine(label: string, seq: number, mapping: string, subject: string, identity: string): string {
  return `Nats-Stream-Source: ${label} ${seq} ${mapping} ${subject}${identity && ` ${identity}`}\r\n`
}

export function findEarlierCopy(
  log: Pick<StreamLog, 'index' | 'load'>,
  label: string,
  mapping: string,
): EarlierCopy | undefined {
  const lead = `\r\nNats-Stream-Source: ${label} `
  const lowestSeq = Math.max(log.index.firstSeq, log.index.lastSeq - LOOK_BACK_MAX, 1)
  for (let seq = log.index.lastSeq; seq >= lowestSeq; seq--) {
    const message = log.load(seq)
    if (message === undefined) continue
    const [, place, rest] = /^(\d+) (.*)/.exec(headersOf(message).toString().split(lead)[1] ?? '') ?? []
    if (!rest?.startsWith(`${mapping} `)) continue
    return { seq: Number(place), timeUs: message.timeUs, identity: rest.split(' ').at(3) }
  }
  return undefined
}
