import { isDeepStrictEqual } from 'node:util'

import { messageOf } from '../../failure.js'
import { type ConsumerConfig, consumerFilters } from '../../protocol/api/consumer.js'
import { ApiError } from '../../protocol/api/errors.js'
import type { Journal } from '../../store/state/journal.js'
import { randomId } from '../advisories.js'
import { anyOverlap } from '../config/clashes.js'
import {
  checkConsumerUpdate,
  resolveConsumerConfig,
  withInactivityDefault,
  withPause,
} from '../config/consumer-config.js'
import { exceeds, refuseIf } from '../config/rules.js'
import type { RequestedConsumerConfig } from '../config/schemas.js'
import { Consumer, type ConsumerRecord } from '../consumer/consumer.js'
import type { Latest } from './census.js'
import type { Stream } from './stream.js'

const JOURNAL_PREFIX = 'consumer '
const GENERATED_NAME_LENGTH = 8

interface PutOptions {
  /** Insists on one or the other. */
  action: 'create' | 'update' | undefined
  pedantic: boolean
  /** For `last_per_subject`, if it was found ahead. */
  latest: Latest | undefined
}

export function isConsumerJournal(journal: Journal): boolean {
  return journal.name.startsWith(JOURNAL_PREFIX)
}

/** A stream's consumers by name, and the rules for adding to them. */
export class Consumers {
  private readonly byName = new Map<string, Consumer>()

  constructor(private readonly stream: Stream) {}

  /** Direct consumers serve mirrors and sources elsewhere, and are not shown. */
  get visible(): Consumer[] {
    return [...this.byName.values()].filter((consumer) => !consumer.config.direct)
  }

  find(name: string): Consumer | undefined {
    return this.byName.get(name)
  }

  get(name: string): Consumer {
    const consumer = this.byName.get(name)
    if (!consumer) throw new ApiError('consumerNotFound')
    return consumer
  }

  recover(): void {
    for (const journal of this.stream.log.journals.list().filter(isConsumerJournal)) {
      try {
        this.add(new Consumer(this.stream, journal.meta as ConsumerRecord, journal, false))
      } catch (error) {
        this.stream.runtime.warn(`The ${journal.name} of stream ${this.stream.name} is left out: ${messageOf(error)}`)
      }
    }
  }

  /** Takes up the deliveries that the recovered consumers had in flight. */
  resume(): void {
    for (const consumer of this.byName.values()) consumer.tracker.recover()
  }

  /** Creates a consumer, or updates the one of that name. */
  put(requested: RequestedConsumerConfig, { action, pedantic, latest }: PutOptions): Consumer {
    const { stream } = this
    const name = requested.name ?? randomId(GENERATED_NAME_LENGTH)
    const existing = this.byName.get(name)
    const surroundings = { accountLimits: stream.account.limits, serverLimits: stream.runtime.limits, pedantic }
    const config = resolveConsumerConfig(requested, { stream: stream.config, ...surroundings })
    if (existing) {
      // Only the pause API pauses or resumes a consumer that exists.
      this.update(existing, withPause(config, existing.config.pause_until), action === 'create')
      return existing
    }
    refuseIf(action === 'update', 'consumerDoesNotExist')
    return this.create(name, withInactivityDefault(config), latest)
  }

  delete(consumer: Consumer): void {
    this.byName.delete(consumer.name)
    this.stream.readers.delete(consumer)
    if (consumer.journal) this.stream.log.journals.delete(consumer.journal.name)
    dismiss(consumer, true)
    // As in nats-server, what ran out of deliveries stays if the consumer had got further than that.
    const passedSeq = (consumer.tracker.ledger.oldest?.seq ?? consumer.backlog.nextSeq) - 1
    this.stream.retention.dropUnwanted(passedSeq)
  }

  close(wasDeleted: boolean): void {
    for (const consumer of this.byName.values()) dismiss(consumer, wasDeleted)
    this.byName.clear()
  }

  private create(name: string, config: ConsumerConfig, latest: Latest | undefined): Consumer {
    const { stream } = this
    const others = this.visible
    if (!config.direct) {
      const limits = [stream.config.max_consumers, stream.account.limits.max_consumers]
      refuseIf(
        limits.some((limit) => exceeds(others.length + 1, limit)),
        'maximumConsumersLimit',
      )
      if (stream.config.retention === 'workqueue') checkWorker(config, others)
    }
    const createdAtSeq = latest?.upToSeq ?? stream.log.index.lastSeq
    const record = { name, config, createdUs: stream.runtime.clock.wallUs(), createdAtSeq }
    const isKept = !config.direct && !(config.mem_storage && stream.config.storage === 'file')
    const journal = isKept ? stream.log.journals.create(JOURNAL_PREFIX + name, record) : undefined
    const consumer = this.add(new Consumer(stream, record, journal, true, latest))
    consumer.advise('consumerCreated', () => ({ action: 'create' }))
    if (consumer.pause.isOn) consumer.pause.announce()
    return consumer
  }

  private update(consumer: Consumer, asked: ConsumerConfig, mustBeSame: boolean): void {
    const { stream } = this
    const old = consumer.config
    refuseIf(mustBeSame && !isDeepStrictEqual(asked, old), 'consumerAlreadyExists')
    const config = withInactivityDefault(asked, old)
    if (isDeepStrictEqual(config, old)) return
    if (stream.config.retention === 'workqueue' && !old.direct) {
      const others = this.visible.filter((other) => other !== consumer)
      refuseIf(sharesSubjects(config, others), 'consumerWorkQueueConsumerNotUnique')
    }
    checkConsumerUpdate(old, config)
    const leaves = old.deliver_subject !== config.deliver_subject ? old.deliver_subject : undefined
    refuseIf(leaves && stream.account.bus.outlet(leaves).hasInterest(), 'consumerNameInUse')
    consumer.update(config)
  }

  private add(consumer: Consumer): Consumer {
    this.byName.set(consumer.name, consumer)
    this.stream.readers.add(consumer)
    return consumer
  }
}

function dismiss(consumer: Consumer, wasDeleted: boolean): void {
  if (wasDeleted) consumer.advise('consumerDeleted', () => ({ action: 'delete' }))
  consumer.close(wasDeleted)
}

/** In a work queue each message belongs to one consumer, which must get it and answer for it. */
function checkWorker(config: ConsumerConfig, others: Consumer[]): void {
  refuseIf(config.ack_policy !== 'explicit', 'consumerWorkQueueRequiresExplicitAck')
  refuseIf(config.deliver_policy !== 'all', 'consumerWorkQueueConsumerNotDeliverAll')
  refuseIf(others.length > 0 && consumerFilters(config).length === 0, 'consumerWorkQueueMultipleUnfiltered')
  refuseIf(sharesSubjects(config, others), 'consumerWorkQueueConsumerNotUnique')
}

function sharesSubjects(config: ConsumerConfig, others: Consumer[]): boolean {
  const orAll = (filters: string[]): string[] => (filters.length > 0 ? filters : ['>'])
  const taken = others.flatMap((other) => orAll(other.filters))
  return anyOverlap(orAll(consumerFilters(config)), taken)
}
