import { type ApiErrorBody, apiErrorBody } from '../../../protocol/api/errors.js'
import { StoreError } from '../../../store/errors.js'
import type { StreamLog } from '../../../store/stream-log.js'
import { type Body, rewrite } from '../body.js'
import type { Directives } from '../directives.js'
import type { Arrival } from './arrival.js'
import { add, isInteger, readTally, type Tally, withTotal, writeShares } from './tally.js'

/** Why a client's increment cannot be taken, whatever the counter stands at. */
export function incrementFault({ asked, size, headerSize }: Arrival, isAllowed = false): ApiErrorBody | undefined {
  if (asked.increment === undefined) return undefined
  if (!isInteger(asked.increment)) return apiErrorBody('messageIncrementInvalid')
  if (!isAllowed) return apiErrorBody('messageCountersDisabled')
  if (size > headerSize) return apiErrorBody('messageIncrementPayload')
  return (asked.rollup ?? expectsAnything(asked)) ? apiErrorBody('messageIncrementInvalid') : undefined
}

function expectsAnything(asked: Directives): string | undefined {
  const { expectedStream, expectedLastId, expectedLastSeq, expectedSubjectSeq, expectedSubject } = asked
  return expectedStream ?? expectedLastId ?? expectedLastSeq ?? expectedSubjectSeq ?? expectedSubject
}

/**
 * Turns an increment into a message that holds the new total. A counter has no state but its subject's last message,
 * so whatever keeps messages keeps counters.
 */
export class Counters {
  constructor(
    private readonly log: Pick<StreamLog, 'index' | 'load'>,
    private readonly maxPayload: () => number,
  ) {}

  count(arrival: Arrival): ApiErrorBody | undefined {
    const { increment } = arrival.asked
    if (increment === undefined) return apiErrorBody('messageIncrementMissing')
    let before: Tally | undefined
    try {
      before = readTally(arrival.earlier?.lastOn(arrival.subject) ?? this.lastOn(arrival.subject))
    } catch (error) {
      if (error instanceof StoreError) return apiErrorBody('streamStoreFailed', error.message)
      throw error
    }
    const change = before && (arrival.bringer === 'source' ? takeShare(arrival, before) : increment)
    if (before === undefined || change === undefined) return apiErrorBody('messageCounterBroken')

    if (before.shares) {
      const line = `Nats-Counter-Sources: ${writeShares(before.shares)}\r\n`
      arrival.replaceBody(rewrite(arrival, /^Nats-Counter-Sources:/, line))
    }
    arrival.total = add(before.total, change)
    arrival.moveTo(withTotal(arrival, arrival.total))
    return arrival.size > this.maxPayload() ? apiErrorBody('streamMessageExceedsMaximum') : undefined
  }

  /** A message that turns out to be damaged is removed by loading it, and the one before it is then the last. */
  private lastOn(subject: string): Body | undefined {
    const { log } = this
    for (let seq; (seq = log.index.lastOfSubject(subject)) > 0;) {
      const message = log.load(seq)
      if (message) return message
    }
    return undefined
  }
}

/**
 * A copy counts by how far its origin's total has moved since the last copy, so none that was missed or repeated makes
 * a difference. Notes the origin's new total in `tally`, and returns that change.
 */
function takeShare(copy: Arrival, tally: Tally): string | undefined {
  const total = readTally(copy)?.total
  if (total === undefined) return undefined
  const [origin, , , , subject = copy.subject] = (copy.asked.source ?? '').split(' ')
  tally.shares ??= new Map()
  const ofOrigin = tally.shares.get(origin) ?? new Map<string, string>()
  const change = String(BigInt(total) - BigInt(ofOrigin.get(subject) ?? 0))
  tally.shares.set(origin, ofOrigin.set(subject, total))
  copy.replaceBody(withIncrement(copy, change))
  return change
}

function withIncrement({ bytes, start, headerSize }: Body, increment: string): Body {
  const block = bytes.toString('latin1', start, start + headerSize)
  const headers = Buffer.from(block.replace(/(?<=\r\nNats-Incr: ?)[^ \r][^\r]*/, increment), 'latin1')
  return { bytes: headers, start: 0, headerSize: headers.length, end: headers.length }
}
