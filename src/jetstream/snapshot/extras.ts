import * as v from 'valibot'

import type { StreamLog } from '../../store/stream-log.js'
import { savePositions } from '../feed/position.js'
import { count } from './saved-consumer.js'

/** The newest are kept, so that the stream's state stays a small document. */
const IDS_MAX = 50_000
const ID_CHARACTERS_MAX = 1024 * 1024

const extrasSchema = v.object({
  /** It is the stream's identity to those that copy it. */
  created_us: count,
  /** Where it stands in each source, which its messages do not show once they are consumed. */
  positions: v.array(v.object({ origin: v.string(), seq: count, identity: v.pipe(v.string(), v.regex(/^\w*$/)) })),
  /** Ids that have outlived their messages, oldest first. */
  ids: v.array(v.object({ id: v.string(), seq: count, timeUs: count })),
})

/** What format 2 has no place for. It rides in the stream's state, where other readers pass over it. */
export type Extras = v.InferOutput<typeof extrasSchema>

export function extrasOf({ index, ids, journals }: StreamLog, createdUs: number): Extras {
  const orphans: Extras['ids'] = []
  let characters = 0
  for (const entry of ids.newestFirst()) {
    if (index.has(entry.seq)) continue
    if ((characters += entry.id.length) > ID_CHARACTERS_MAX || orphans.push(entry) === IDS_MAX) break
  }
  return { created_us: createdUs, positions: savePositions(journals), ids: orphans.reverse() }
}

export function readExtras(value: unknown): Extras | undefined {
  return v.is(extrasSchema, value) ? value : undefined
}
