import { type ApiErrorBody, apiErrorBody } from '../../../protocol/api/errors.js'
import type { StreamConfig } from '../../../protocol/api/stream.js'
import type { StreamLog } from '../../../store/stream-log.js'
import type { Clock } from '../../../timers/clock.js'
import { type Directives, expectedSeq, NO_DIRECTIVES, readDirectives, ttlSeconds } from '../directives.js'
import { lastSeqOn } from '../message-query.js'
import type { Arrival, Outcome } from './arrival.js'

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
  check({ bringer, subject, asked }: Arrival, config: StreamConfig): Outcome | undefined {
    if (bringer === 'self') return undefined
    if (config.sealed) return apiErrorBody('streamSealed')
    if (asked === NO_DIRECTIVES || bringer === 'mirror') return undefined
    if (bringer === 'source') return this.duplicate(asked, config)
    return (
      this.unmetExpectation(subject, asked, config) ?? this.duplicate(asked, config) ?? this.badDirective(asked, config)
    )
  }

  onStored({ asked }: Arrival): void {
    this.lastId = asked.id ?? ''
  }

  private unmetExpectation(subject: string, asked: Directives, config: StreamConfig): ApiErrorBody | undefined {
    const { index } = this.log
    if (asked.increment) return apiErrorBody('messageCountersDisabled')
    if (asked.batchId) return apiErrorBody('atomicPublishDisabled')
    if (asked.expectedStream && asked.expectedStream !== config.name) return apiErrorBody('streamNotMatch')
    if (ttlSeconds(asked.ttl) > 0 && !config.allow_msg_ttl) return apiErrorBody('messageTtlDisabled')
    if (asked.expectedSubjectSeq) {
      const lastSeq = lastSeqOn(index, asked.expectedSubject ?? subject)
      if (lastSeq !== expectedSeq(asked.expectedSubjectSeq)) return apiErrorBody('streamWrongLastSequence', lastSeq)
    } else if (asked.expectedSubject) return apiErrorBody('streamExpectedLastSeqPerSubjectInvalid')
    if (asked.expectedLastSeq && expectedSeq(asked.expectedLastSeq) !== index.lastSeq) {
      return apiErrorBody('streamWrongLastSequence', index.lastSeq)
    }
    return undefined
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
