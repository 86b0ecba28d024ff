import { type ApiErrorBody, apiErrorBody } from '../../../protocol/api/errors.js'
import type { StreamConfig } from '../../../protocol/api/stream.js'
import type { StreamLog } from '../../../store/stream-log.js'
import type { Clock } from '../../../timers/clock.js'
import { type Directives, expectedSeq, NO_DIRECTIVES, readDirectives, ttlSeconds } from '../directives.js'
import { lastSeqOn } from '../message-query.js'
import type { Arrival, Outcome } from './arrival.js'
import { incrementFault } from './counters.js'

/** The first step: whether the stream is open to a message, and is as the message's headers expect. */
export class Conditions {
  private lastId = ''

  constructor(
    private readonly log: Pick<StreamLog, 'index' | 'ids' | 'load'>,
    private readonly clock: Pick<Clock, 'wallUs'>,
  ) {
    const last = log.load(log.index.lastSeq)
    if (last) this.lastId = readDirectives(last.bytes, last.start, last.headerSize).id ?? ''
  }

  /** In nats-server's order. The conditions of a copy were checked where it was first published. */
  check(arrival: Arrival, config: StreamConfig): Outcome | undefined {
    const { bringer, asked, earlier } = arrival
    if (bringer === 'self') return undefined
    if (config.sealed) return apiErrorBody('streamSealed')
    if (asked === NO_DIRECTIVES || bringer === 'mirror') return undefined
    if (bringer === 'source') return this.duplicate(asked, config)
    const fault = incrementFault(arrival, config.allow_msg_counter) ?? misplaced(arrival, config)
    if (fault) return fault
    // In a batch a repeat is known as one even though what it expected has since changed.
    const outcome = earlier
      ? (this.duplicate(asked, config) ?? this.unmetExpectation(arrival))
      : (this.unmetExpectation(arrival) ?? this.duplicate(asked, config))
    return outcome ?? this.badDirective(asked, config)
  }

  onStored({ asked }: Arrival): void {
    this.lastId = asked.id ?? ''
  }

  /** An expectation is about the stream before its batch, and so cannot be about what the batch itself changes. */
  private unmetExpectation({ subject, asked, earlier }: Arrival): ApiErrorBody | undefined {
    const { index } = this.log
    if (asked.expectedSubjectSeq) {
      const watched = asked.expectedSubject ?? subject
      if (earlier?.countOn(watched)) return apiErrorBody('streamWrongLastSequenceConstant')
      const lastSeq = lastSeqOn(index, watched)
      if (lastSeq !== expectedSeq(asked.expectedSubjectSeq)) return apiErrorBody('streamWrongLastSequence', lastSeq)
    } else if (asked.expectedSubject) return apiErrorBody('streamExpectedLastSeqPerSubjectInvalid')
    if (!asked.expectedLastSeq) return undefined
    const lastSeq = index.lastSeq + (earlier?.count ?? 0)
    if (lastSeq !== expectedSeq(asked.expectedLastSeq)) return apiErrorBody('streamWrongLastSequence', lastSeq)
    return earlier?.count ? apiErrorBody('streamWrongLastSequenceConstant') : undefined
  }

  /** The timer that forgets ids may be a moment late, so the time is checked here. */
  private duplicate({ id }: Directives, config: StreamConfig): number | undefined {
    const original = id === undefined ? undefined : this.log.ids.get(id)
    const windowUs = (config.duplicate_window ?? 0) / 1000
    return original && this.clock.wallUs() < original.timeUs + windowUs ? -original.seq : undefined
  }

  private badDirective({ expectedLastId, rollup, ttl }: Directives, config: StreamConfig): ApiErrorBody | undefined {
    if (expectedLastId && expectedLastId !== this.lastId) return apiErrorBody('streamWrongLastMsgId', this.lastId)
    if (rollup && !config.allow_rollup_hdrs) return apiErrorBody('streamRollupFailed', 'rollup not permitted')
    if (rollup && !/^(sub|all)$/i.test(rollup)) {
      return apiErrorBody('streamRollupFailed', `rollup value invalid: ${JSON.stringify(rollup.toLowerCase())}`)
    }
    return Number.isNaN(ttlSeconds(ttl)) ? apiErrorBody('messageTtlInvalid') : undefined
  }
}

/** Meant for another stream, or for one with TTLs. Outside a batch an invalid TTL is refused later, as invalid. */
function misplaced({ asked, earlier }: Arrival, config: StreamConfig): ApiErrorBody | undefined {
  if (asked.expectedStream && asked.expectedStream !== config.name) return apiErrorBody('streamNotMatch')
  const seconds = ttlSeconds(asked.ttl)
  const hasTtl = earlier ? seconds !== 0 : seconds > 0
  return hasTtl && !config.allow_msg_ttl ? apiErrorBody('messageTtlDisabled') : undefined
}

/** A rollup may not remove part of its own batch. A schedule is one, so this comes after it has been made so. */
export function lateRollup({ subject, asked, earlier }: Arrival): ApiErrorBody | undefined {
  const scope = asked.rollup?.toLowerCase()
  const removed = scope && (scope === 'all' ? earlier?.count : earlier?.countOn(subject))
  return removed ? apiErrorBody('streamRollupFailed', `batch rollup ${scope} invalid`) : undefined
}
