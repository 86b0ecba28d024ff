import { isDeepStrictEqual } from 'node:util'

import { Interrupted } from '../../../failure.js'
import type { StreamInfo } from '../../../protocol/api/stream.js'
import { headerValue } from '../../../protocol/headers.js'
import { parseTimestamp } from '../../../protocol/timestamp.js'
import { nsToMs, parseDuration } from '../../../timers/duration.js'
import type { JetStreamApi } from '../api.js'
import { headersOf, type Items, type MessageItem, parseTimeNs } from '../backup/items.js'
import { JetStreamError } from '../errors.js'
import type { StoredMessage } from '../message.js'
import { readStream } from '../ordered-reader.js'
import { streamInfo } from '../streams.js'

export interface Comparison {
  /** Found alike, with their sequence and time. */
  messages: number
  /** Rightly gone already: expired, fired, or pushed out by what the stream has copied or scheduled since. */
  gone: number
  /** Whether any time lost its nanoseconds. */
  isRounded: boolean
}

/** Reads a restored stream beside the backup that it was made of. Throws at the first difference. */
export async function compareRestored(
  to: JetStreamApi,
  name: string,
  items: Items,
  { signal, onProgress }: { signal?: AbortSignal; onProgress?: (done: number) => void },
): Promise<Comparison> {
  const result = { messages: 0, gone: 0, isRounded: false }
  const copies = readStream(to, name, { untilEnd: true, signal })
  let info = await streamInfo(to, name)
  let savedLastSeq = 0
  try {
    let copy = (await copies.next()).value as StoredMessage | undefined
    for await (const item of items) {
      if (signal?.aborted) throw new Interrupted()
      if (item.kind === 'state') savedLastSeq = item.state.last_seq
      if (item.kind !== 'message') continue
      if (copy && copy.seq < item.seq) throw mismatch(name, `it has a message ${copy.seq} that the source lacks`)
      if (copy?.seq === item.seq) {
        const timeNs = parseTimeNs(copy.time)
        if (!isAlike(item, copy, timeNs)) throw mismatch(name, `message ${item.seq} differs`)
        result.isRounded ||= timeNs !== item.timeNs
        result.messages++
        copy = (await copies.next()).value as StoredMessage | undefined
      } else {
        if (!mayBeGone(item, info, savedLastSeq)) info = await streamInfo(to, name)
        if (!mayBeGone(item, info, savedLastSeq)) throw mismatch(name, `message ${item.seq} is missing`)
        result.gone++
      }
      onProgress?.(result.messages + result.gone)
    }
    if (signal?.aborted) throw new Interrupted()
    if (copy && copy.seq <= savedLastSeq) throw mismatch(name, `it has a message ${copy.seq} that the source lacks`)
    if (info.state.last_seq < savedLastSeq)
      throw mismatch(name, `it ends at sequence ${info.state.last_seq}, not ${savedLastSeq}`)
    return result
  } finally {
    await copies.return(undefined)
  }
}

export function mismatch(stream: string, how: string): JetStreamError {
  const nextStep = 'Look for a subject mapping or a limit on the target.'
  return new JetStreamError(
    'migration_mismatch',
    `The target does not keep ${stream} as it is on the source: ${how}`,
    nextStep,
  )
}

function isAlike(item: MessageItem, copy: StoredMessage, timeNs: bigint | undefined): boolean {
  return (
    (timeNs === item.timeNs || timeNs === (item.timeNs / 1000n) * 1000n) &&
    item.subject === copy.subject &&
    item.body.subarray(item.headerSize).equals(copy.data) &&
    isDeepStrictEqual(headersOf(item), copy.headers)
  )
}

function mayBeGone(item: MessageItem, { config, state, ts = '' }: StreamInfo, savedLastSeq: number): boolean {
  const headers = headersOf(item)
  const ageMs = ((parseTimestamp(ts) ?? 0) - Number(item.timeNs / 1000n)) / 1000
  if (ageMs >= lifetimeMs(headerValue(headers, 'Nats-TTL'), config)) return true
  if (state.last_seq <= savedLastSeq) return false
  const hasLimits = config.max_msgs > 0 || config.max_bytes > 0 || config.max_msgs_per_subject > 0
  return hasLimits || Boolean(config.allow_rollup_hdrs)
}

/** How long a stream keeps a message with this `Nats-TTL`. */
export function lifetimeMs(ttl: string | undefined, config: { max_age?: number; allow_msg_ttl?: boolean }): number {
  const ageMs = config.max_age ? nsToMs(config.max_age) : Infinity
  if (!ttl || !config.allow_msg_ttl) return ageMs
  if (ttl.toLowerCase() === 'never') return Infinity
  try {
    return Math.min(ageMs, (/^\d+$/.test(ttl) ? Number(ttl) * 1000 : parseDuration(ttl)) || Infinity)
  } catch {
    return ageMs
  }
}
