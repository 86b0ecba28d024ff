import { ownText } from '../../protocol/owned.js'
import { parseGoDuration } from '../go-duration.js'

const FIELD_START = '\r\nNats-'

/** What a message's headers ask of the stream, as they were written. */
export interface Directives {
  id?: string
  ttl?: string
  rollup?: string
  expectedStream?: string
  expectedLastSeq?: string
  expectedLastId?: string
  expectedSubjectSeq?: string
  expectedSubject?: string
  requestInfo?: string
  increment?: string
  counterSources?: string
  source?: string
  batchId?: string
  batchSeq?: string
  batchCommit?: string
  requiredLevel?: string
  schedule?: string
  scheduleTarget?: string
  scheduleSource?: string
  scheduleTtl?: string
  scheduleRollup?: string
  /** The one whose empty value is kept, since it is refused. */
  scheduleZone?: string
  scheduler?: string
  scheduleNext?: string
}

/** Header names after `Nats-`. */
const KEYS = new Map<string, keyof Directives>([
  ['Msg-Id', 'id'],
  ['TTL', 'ttl'],
  ['Rollup', 'rollup'],
  ['Expected-Stream', 'expectedStream'],
  ['Expected-Last-Sequence', 'expectedLastSeq'],
  ['Expected-Last-Msg-Id', 'expectedLastId'],
  ['Expected-Last-Subject-Sequence', 'expectedSubjectSeq'],
  ['Expected-Last-Subject-Sequence-Subject', 'expectedSubject'],
  ['Request-Info', 'requestInfo'],
  ['Incr', 'increment'],
  ['Counter-Sources', 'counterSources'],
  ['Stream-Source', 'source'],
  ['Batch-Id', 'batchId'],
  ['Batch-Sequence', 'batchSeq'],
  ['Batch-Commit', 'batchCommit'],
  ['Required-Api-Level', 'requiredLevel'],
  ['Schedule', 'schedule'],
  ['Schedule-Target', 'scheduleTarget'],
  ['Schedule-Source', 'scheduleSource'],
  ['Schedule-TTL', 'scheduleTtl'],
  ['Schedule-Rollup', 'scheduleRollup'],
  ['Schedule-Time-Zone', 'scheduleZone'],
  ['Scheduler', 'scheduler'],
  ['Schedule-Next', 'scheduleNext'],
])

export const NO_DIRECTIVES: Readonly<Directives> = {}

/** Looks only at the lines that concern a stream. The first of a name counts, and an empty value is none. */
export function readDirectives(bytes: Buffer, start: number, headerSize: number): Readonly<Directives> {
  if (headerSize === 0) return NO_DIRECTIVES
  const block = bytes.toString('utf8', start, start + headerSize)
  let at = block.indexOf(FIELD_START)
  if (at < 0) return NO_DIRECTIVES
  const directives: Directives = {}
  while (at >= 0) {
    const nameStart = at + FIELD_START.length
    const colon = block.indexOf(':', nameStart)
    const end = block.indexOf('\r\n', nameStart)
    if (colon < 0 || end < 0) break
    const key = colon < end ? KEYS.get(block.slice(nameStart, colon)) : undefined
    const value = key && ownText(block.slice(colon + 1, end).trimStart(), block)
    if (key && (value || key === 'scheduleZone')) directives[key] ??= value
    at = block.indexOf(FIELD_START, end)
  }
  return directives
}

/** A `Nats-TTL` in whole seconds: 0 for none, Infinity for `never`, and NaN if it is not valid. */
export function ttlSeconds(text: string | undefined): number {
  if (text === undefined) return 0
  if (text.toLowerCase() === 'never') return Infinity
  const durationNs = parseGoDuration(text)
  if (durationNs !== undefined) return durationNs >= 1e9 ? Math.floor(durationNs / 1e9) : NaN
  return /^\d{1,18}$/.test(text) ? Number(text) : NaN
}

/** An expected sequence. One that is not a number matches nothing. */
export function expectedSeq(text: string): number {
  return /^\d+$/.test(text) ? Number(text) : NaN
}
