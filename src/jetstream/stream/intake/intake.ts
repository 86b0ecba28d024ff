import { type ApiErrorBody, apiErrorBody } from '../../../protocol/api/errors.js'
import type { StreamConfig } from '../../../protocol/api/stream.js'
import { StoreError } from '../../../store/errors.js'
import type { StreamLog } from '../../../store/stream-log.js'
import type { Clock } from '../../../timers/clock.js'
import { cancelledSubject } from '../../schedule/rules.js'
import type { Schedules } from '../../schedule/schedules.js'
import type { Expiry } from '../expiry.js'
import type { Quota } from '../quota.js'
import type { Readers } from '../readers.js'
import type { Retention } from '../retention.js'
import type { Arrival, Outcome } from './arrival.js'
import { Conditions, lateRollup } from './conditions.js'
import { Counters } from './counters.js'
import { Earlier } from './earlier.js'
import type { Republisher } from './republisher.js'
import { type HeapRoom, oversize, Room } from './room.js'
import { transform } from './transform.js'

export interface IntakeNeeds {
  readonly log: StreamLog
  readonly clock: Pick<Clock, 'wallUs'>
  readonly quota: Pick<Quota, 'refusal'>
  readonly heap: HeapRoom
  readonly readers: Pick<Readers, 'matching'>
  readonly expiry: Pick<Expiry, 'onAppended' | 'rememberId'>
  readonly schedules: Pick<Schedules, 'vet' | 'onAppended'>
  readonly retention: Pick<Retention, 'enforceLimits' | 'rollUp'>
  maxPayload(): number
}

/**
 * The steps that every message takes into a stream, whoever brings it.
 *
 *     vet:     check conditions and schedule → transform → count → check room        changes nothing in the stream
 *     accept:  store → tell readers → make room
 */
export class Intake {
  private readonly conditions: Conditions
  private readonly counters: Counters
  private readonly room: Room
  private republisher: Pick<Republisher, 'send'> | undefined

  constructor(
    private config: StreamConfig,
    private readonly needs: IntakeNeeds,
  ) {
    this.conditions = new Conditions(needs.log, needs.clock)
    this.counters = new Counters(needs.log, () => needs.maxPayload())
    this.room = new Room(needs.log, needs.quota, needs.heap)
  }

  configure(config: StreamConfig, republisher: Pick<Republisher, 'send'> | undefined): void {
    this.config = config
    this.republisher = republisher
  }

  take(arrival: Arrival): Outcome {
    return this.vet(arrival) ?? this.accept(arrival)
  }

  /** Stores all of an atomic batch, or returns why none of it is stored. */
  takeAll(arrivals: Arrival[]): ApiErrorBody | undefined {
    const earlier = new Earlier(arrivals.length)
    for (const arrival of arrivals) {
      const { asked, subject } = arrival
      if (asked.expectedLastId) return apiErrorBody('atomicPublishUnsupportedHeader', 'Nats-Expected-Last-Msg-Id')
      arrival.earlier = earlier
      const outcome = this.vet(arrival)
      if (typeof outcome === 'object') return outcome
      if (outcome !== undefined || earlier.hasId(asked.id)) return apiErrorBody('atomicPublishDuplicateMessage')
      const refusal = this.needs.log.refusal(subject)
      if (refusal) return apiErrorBody('streamStoreFailed', refusal.message)
      earlier.add(arrival, this.room.bytesOf(arrival))
    }
    for (const arrival of arrivals) this.accept(arrival)
    return undefined
  }

  /** Why a message cannot join a batch. This much does not end the batch, which goes on as if it had never come. */
  screen(arrival: Arrival): ApiErrorBody | undefined {
    return this.config.sealed ? apiErrorBody('streamSealed') : this.room.screen(arrival, this.config)
  }

  /** Returns an outcome if the message is not to be stored. */
  private vet(arrival: Arrival): Outcome | undefined {
    const { config } = this
    const outcome =
      this.conditions.check(arrival, config) ?? this.needs.schedules.vet(arrival, config) ?? lateRollup(arrival)
    if (outcome !== undefined) return outcome
    transform(arrival, config)
    const refusal = config.allow_msg_counter ? (oversize(arrival, config) ?? this.counters.count(arrival)) : undefined
    return refusal ?? this.room.check(arrival, config, this.isWanted(arrival))
  }

  /** The message must have been vetted, in this same turn. Only the store can still refuse it. */
  private accept(arrival: Arrival): Outcome {
    const isWanted = this.isWanted(arrival)
    const previousSeq = this.republisher ? this.needs.log.index.lastOfSubject(arrival.subject) : 0
    const refusal = this.store(arrival, isWanted)
    if (refusal) return refusal
    if (isWanted) this.tellReaders(arrival, previousSeq)
    this.makeRoom(arrival)
    return arrival.seq
  }

  private isWanted({ subject }: Arrival): boolean {
    return this.config.retention !== 'interest' || this.needs.readers.matching(subject).length > 0
  }

  /** A message that nobody wants still uses up its sequence and its id. */
  private store(arrival: Arrival, isWanted: boolean): ApiErrorBody | undefined {
    const { log, clock, expiry } = this.needs
    if (arrival.bringer !== 'mirror') {
      arrival.seq = log.index.lastSeq + 1
      arrival.timeUs = Math.max(clock.wallUs(), log.index.lastTimeUs)
    }
    const { subject, bytes, start, headerSize, end, timeUs, seq, asked } = arrival
    try {
      if (isWanted) log.append(subject, bytes, start, headerSize, end, timeUs, seq)
      else log.skipTo(seq, timeUs)
    } catch (error) {
      if (error instanceof StoreError) return apiErrorBody('streamStoreFailed', error.message)
      throw error
    }
    this.conditions.onStored(arrival)
    if (asked.id && this.config.duplicate_window) expiry.rememberId(asked.id, seq)
    return undefined
  }

  private tellReaders(arrival: Arrival, previousSeq: number): void {
    const { subject, seq, timeUs, asked } = arrival
    const readers = this.needs.readers.matching(subject)
    for (let index = 0; index < readers.length; index++) readers[index].onAppended(seq)
    this.needs.expiry.onAppended(seq, timeUs, asked.ttl)
    this.needs.schedules.onAppended(arrival)
    this.republisher?.send(arrival, previousSeq)
  }

  private makeRoom(arrival: Arrival): void {
    const { retention } = this.needs
    const { subject, seq, asked } = arrival
    retention.enforceLimits(subject)
    const scope = this.config.allow_rollup_hdrs ? asked.rollup?.toLowerCase() : undefined
    if (scope === 'sub' || scope === 'all') arrival.rollup = retention.rollUp(scope === 'sub' ? subject : '>', seq)
    const cancelled = cancelledSubject(arrival, this.config)
    if (cancelled) arrival.rollup = retention.rollUp(cancelled, seq) ?? arrival.rollup
  }
}
