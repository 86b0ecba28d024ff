import { plural } from '../../../text/format.js'
import type { StreamSettings } from '../streams.js'

/** The losses that a dry run foresees and a migration reports in the same words. */
export const NOTES = {
  times: ({ max_age: maxAge = 0, allow_msg_ttl: hasTtls }: StreamSettings): string =>
    `Timestamps are those of the copy${maxAge > 0 || hasTtls ? ', so maximum age and TTLs count from now' : ''}.`,
  renumbered: (count: number): string =>
    `Gaps in sequences are closed: ${plural(count, 'message has', 'messages have')} another sequence or revision.`,
  microseconds: 'Timestamps are kept to the microsecond.',
  headers: (names: Set<string>): string => `These headers are dropped: ${[...names].sort().join(', ')}.`,
  ids: 'The duplicate window starts empty.',
  ephemeral: (count: number): string =>
    `${plural(count, 'ephemeral consumer stays', 'ephemeral consumers stay')} behind.`,
  again: (consumer: string, count: number): string =>
    `${consumer} will get ${plural(count, 'message')} again, from its first unacknowledged one on, with delivery counts reset.`,
  placement: 'Its placement is left out, since it names servers of the source.',
  identities:
    'Nats-Stream-Source headers are rewritten to hold its place in each source, so that nothing is copied twice.',
  sources:
    'It goes on from its place in each source. Check it if a source with gaps is migrated later, or has had new messages on the target.',
}
