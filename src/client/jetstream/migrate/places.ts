import type { StreamSource } from '../../../protocol/api/stream.js'
import type { Items, MessageItem } from '../backup/items.js'
import { placeOf, sourceKey, withoutIdentity } from '../backup/source-places.js'
import { findStream } from '../streams.js'
import type { Move } from './migration.js'
import { NOTES } from './notes.js'

/** How a restored stream is made to go on in each source from where it was, taking nothing twice. */
export interface KeptPlaces {
  sources: StreamSource[] | undefined
  rewrite(message: MessageItem): MessageItem
  notes: string[]
}

export async function keepPlaces(move: Move, items: () => Items): Promise<KeptPlaces> {
  const { config, fromAbilities, toAbilities } = move
  // Its own backups carry the places.
  const isLossless = fromAbilities.isMidge && fromAbilities.hasFormat2 && toAbilities.isMidge
  if (!config.sources || isLossless) return { sources: config.sources, rewrite: (message) => message, notes: [] }

  const newest = new Map<string, { copySeq: number; place: number }>()
  for await (const item of items()) {
    const place = item.kind === 'message' && placeOf(item)
    if (place) newest.set(place.key, { copySeq: item.seq, place: place.seq })
  }
  const notes = [NOTES.identities]
  const raised = new Map<number, number>()
  const sources: StreamSource[] = []
  for (const source of config.sources) {
    const held = newest.get(sourceKey(source))
    const reached = await reachedSeq(move, source, held !== undefined)
    // The newest copies may have been consumed or deleted.
    if (held && reached && reached > held.place) raised.set(held.copySeq, reached)
    sources.push(!held && reached ? { ...source, opt_start_seq: reached + 1, opt_start_time: undefined } : source)
    if (!held && reached)
      notes.push(`It holds no copy from ${source.name}, so that source now has opt_start_seq ${reached + 1}.`)
    if (!held && reached === undefined)
      notes.push(`Its place in ${source.name} is not known. Check what it copies from there.`)
  }
  return {
    sources,
    notes,
    rewrite: (message) => (placeOf(message) ? withoutIdentity(message, raised.get(message.seq)) : message),
  }
}

/** The last sequence that the stream has taken from a source, where the server tells or it can be inferred. */
async function reachedSeq(
  { from, source: stream }: Move,
  source: StreamSource,
  holdsCopy: boolean,
): Promise<number | undefined> {
  const info = stream.sources?.find((one) => sourceKey(one) === sourceKey(source))
  if (info?.seq || holdsCopy) return info?.seq
  if (stream.state.last_seq === 0) return 0
  const hasCaughtUp = info?.lag === 0 && info.active >= 0 && !info.error && !source.external
  return hasCaughtUp ? (await findStream(from, source.name))?.state.last_seq : undefined
}
