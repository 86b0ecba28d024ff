import { isDeepStrictEqual } from 'node:util'

import { Interrupted } from '../../../failure.js'
import type { HeaderFields } from '../../../protocol/headers.js'
import { parseTimestamp } from '../../../protocol/timestamp.js'
import type { JetStreamApi } from '../api.js'
import type { Abilities } from '../backup/abilities.js'
import { unlessRefused } from '../errors.js'
import type { StoredMessage } from '../message.js'
import { readStream } from '../ordered-reader.js'
import { HeaderSieve } from '../republishing.js'
import { StagingWriter } from '../staging.js'
import { deleteMessage, type StreamSettings } from '../streams.js'
import { sourceEnds, withPlacesUpTo } from './sources.js'

export interface Pass {
  from: JetStreamApi
  to: JetStreamApi
  toAbilities: Abilities
  config: StreamSettings
  /** Whether to change the copy where it differs. Otherwise the pass ends at the first difference. */
  repair: boolean
  /** Sequences of the source whose place in the copy is wanted. */
  landmarks: number[]
  signal?: AbortSignal
  onProgress?: (messages: number) => void
  /** Told how many messages the pass has stored, however it ends. */
  onCopied: (messages: number) => void
}

export interface PassResult {
  /** Whether the copy held exactly the source's messages, in order, and nothing had to change. */
  identical: boolean
  messages: number
  /** How many messages have another sequence in the copy. */
  renumbered: number
  isRetimed: boolean
  droppedHeaders: Set<string>
  /** For each landmark, the copy's sequence of the first message at or after it. Absent past the end. */
  places: Map<number, number>
}

/**
 * Reads a stream and its copy side by side. What the copy holds out of place is deleted and what it lacks is appended,
 * so one routine starts a copy, resumes it after any interruption, and, by changing nothing, verifies it.
 */
export async function reconcile({
  from,
  to,
  toAbilities,
  config,
  repair,
  landmarks,
  signal,
  onProgress,
  onCopied,
}: Pass): Promise<PassResult> {
  const result: PassResult = {
    identical: true,
    messages: 0,
    renumbered: 0,
    isRetimed: false,
    droppedHeaders: new Set(),
    places: new Map(),
  }
  const ahead = landmarks.toSorted((one, other) => other - one)
  const ends = await sourceEnds(to, config)
  const copies = readStream(to, config.name, { untilEnd: true, signal })
  const sieve = new HeaderSieve(config, toAbilities)
  const writer = new StagingWriter(to, config)

  /** Skips to the copy of a message, or without one to the end. */
  async function seek(original?: StoredMessage): Promise<StoredMessage | undefined> {
    for (let next = await copies.next(); !next.done; next = await copies.next()) {
      if (original && isCopyOf(original, next.value, sieve)) return next.value
      result.identical = false
      if (!repair) break
      await unlessRefused(
        deleteMessage(to, config.name, next.value.seq, false),
        'streamMsgDeleteFailed',
        'sequenceNotFound',
      )
    }
    // Cut short, the copy would look as if it ended here.
    if (signal?.aborted) throw new Interrupted()
    return undefined
  }

  try {
    for await (const original of readStream(from, config.name, { untilEnd: true, signal })) {
      const copy = await seek(original)
      if (copy) {
        if (copy.seq !== original.seq) result.renumbered++
        result.isRetimed ||= parseTimestamp(copy.time) !== parseTimestamp(original.time)
        for (const [name] of original.headers)
          if (!copy.headers.some(([kept]) => kept === name)) result.droppedHeaders.add(name)
        while ((ahead.at(-1) ?? Infinity) <= original.seq) result.places.set(ahead.pop() as number, copy.seq)
      } else {
        result.identical = false
        if (!repair) return result
        const headers = withPlacesUpTo(sieve.sift(original.headers), (source) => ends.get(source))
        await writer.add({ subject: original.subject, data: original.data, headers })
      }
      onProgress?.(++result.messages)
    }
    if (signal?.aborted) throw new Interrupted()
    await seek()
  } finally {
    await copies.return(undefined)
    await writer.finish().finally(() => onCopied(writer.stored))
  }
  return result
}

function isCopyOf(original: StoredMessage, copy: StoredMessage, sieve: HeaderSieve): boolean {
  const comparable = ({ headers }: StoredMessage): HeaderFields =>
    withPlacesUpTo(
      headers.filter(([name]) => sieve.passes(name)),
      () => 0,
    )
  return (
    original.subject === copy.subject &&
    original.data.equals(copy.data) &&
    isDeepStrictEqual(comparable(original), comparable(copy))
  )
}
