import type { HeaderFields } from '../../../protocol/headers.js'
import type { JetStreamApi } from '../api.js'
import { findStream, type StreamSettings } from '../streams.js'

/** The last sequence of each of a stream's sources that the target has. */
export async function sourceEnds(to: JetStreamApi, { sources = [] }: StreamSettings): Promise<Map<string, number>> {
  const ends = new Map<string, number>()
  for (const { name, external } of sources) {
    const origin = external ? undefined : await findStream(to, name)
    if (origin) ends.set(name, origin.state.last_seq)
  }
  return ends
}

/**
 * A server reads its place in a source from the `Nats-Stream-Source` of the messages that it holds. Once the source's
 * gaps are closed that place lies past its end, and new messages would be skipped, so it is brought back to the end.
 * The identity of the source goes, since its copy has another.
 */
export function withPlacesUpTo(headers: HeaderFields, endOf: (source: string) => number | undefined): HeaderFields {
  const limit = (_: string, source: string, seq: string): string =>
    `${source} ${Math.min(Number(seq), endOf(source) ?? Infinity)}`
  return headers.map(([name, value]) => [
    name,
    name === 'Nats-Stream-Source'
      ? value
          .split(' ')
          .slice(0, 5)
          .join(' ')
          .replace(/^(\S+) (\d+)/, limit)
      : value,
  ])
}
