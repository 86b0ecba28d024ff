import { isDeepStrictEqual } from 'node:util'

import { messageOf } from '../../failure.js'
import type { AccountLimits } from '../../protocol/api/account.js'
import { type ConsumerConfig, consumerFilters } from '../../protocol/api/consumer.js'
import { ApiError } from '../../protocol/api/errors.js'
import { isEqualWhenRounded } from '../../protocol/api/exact-json.js'
import type { StreamConfig } from '../../protocol/api/stream.js'
import type { Journal } from '../../store/state/journal.js'
import type { StreamLog } from '../../store/stream-log.js'
import { type Advise, type Advisories, randomId } from '../advisories.js'
import { checkConsumerUpdate } from '../config/consumer-checks.js'
import {
  GENERATED_NAME_LENGTH,
  isWorker,
  resolveConsumerConfig,
  withInactivityDefault,
  withPause,
  withStartOf,
} from '../config/consumer-config.js'
import { exceeds, refuseIf } from '../config/rules.js'
import type { RequestedConsumerConfig } from '../config/schemas.js'
import type { Latest } from '../consumer/backlog.js'
import { type ConsumedStream, Consumer, type ConsumerSetup, type ConsumerSite } from '../consumer/consumer.js'
import type { ConsumerRecord } from '../consumer/record.js'
import type { Runtime } from '../runtime.js'
import type { Commits } from './commits.js'
import type { Readers } from './readers.js'
import type { Retention } from './retention.js'

const CONSUMER_HEAP_BYTES = 16 * 1024
const JOURNAL_PREFIX = 'consumer '

interface PutOptions {
  /** Insists on one or the other. */
  action: 'create' | 'update' | undefined
  pedantic: boolean
  /** For `last_per_subject`, if it was found ahead. */
  latest: Latest | undefined
}

/** The parts of a stream that its consumers work with. */
export interface ConsumersNeeds {
  readonly log: Pick<StreamLog, 'index' | 'load' | 'journals' | 'flush'>
  readonly readers: Pick<Readers, 'add' | 'delete' | 'overlapsAny'>
  readonly retention: Pick<Retention, 'release' | 'dropUnwanted'>
  readonly commits: Pick<Commits, 'isDurable' | 'answer'>
  config(): StreamConfig
}

/** The account, as far as consumers go. */
export interface ConsumersSite extends ConsumerSite {
  readonly runtime: ConsumerSite['runtime'] & Pick<Runtime, 'limits' | 'warn' | 'heap'>
  readonly advisories: Pick<Advisories, 'send'>
  limits(): AccountLimits
}

export function consumerJournalName(name: string): string {
  return JOURNAL_PREFIX + name
}

export function isConsumerJournal(journal: Journal): boolean {
  return journal.name.startsWith(JOURNAL_PREFIX)
}

/** A stream's consumers by name, and the rules for adding to them. */
export class Consumers {
  private readonly byName = new Map<string, Consumer>()
  private readonly counts = { visible: 0, workers: 0 }
  private readonly consumed: ConsumedStream

  constructor(
    private readonly stream: ConsumersNeeds,
    private readonly site: ConsumersSite,
  ) {
    const { log, commits, retention } = stream
    this.consumed = {
      log,
      config: () => stream.config(),
      isDurable: (seq, reader) => commits.isDurable(seq, reader),
      release: (seq) => retention.release(seq),
      confirm: (ack, sender) => commits.answer(ack, '', sender),
    }
  }

  /** Direct consumers serve mirrors and sources elsewhere, and are not shown. */
  get visible(): Consumer[] {
    return [...this.byName.values()].filter((consumer) => !consumer.config.direct)
  }

  get direct(): Consumer[] {
    return [...this.byName.values()].filter((consumer) => consumer.config.direct)
  }

  get visibleCount(): number {
    return this.counts.visible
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
        this.open({ record: journal.meta as ConsumerRecord, journal, isNew: false })
      } catch (error) {
        this.site.runtime.warn(
          `The ${journal.name} of stream ${this.stream.config().name} is left out: ${messageOf(error)}`,
        )
      }
    }
  }

  /** Takes up the deliveries that the recovered consumers had in flight. */
  resume(): void {
    for (const consumer of this.byName.values()) consumer.resume()
  }

  /** Creates a consumer, or updates the one of that name. */
  put(requested: RequestedConsumerConfig, { action, pedantic, latest }: PutOptions): Consumer {
    const { site } = this
    const name = requested.name ?? randomId(GENERATED_NAME_LENGTH)
    const existing = this.byName.get(name)
    const surroundings = { accountLimits: site.limits(), serverLimits: site.runtime.limits, pedantic }
    const config = resolveConsumerConfig(existing ? withStartOf(existing.config, requested) : requested, {
      stream: this.stream.config(),
      ...surroundings,
    })
    if (existing) {
      // Only the pause API pauses or resumes a consumer that exists.
      this.update(existing, withPause(config, existing.config.pause_until), action === 'create')
      // Its mirror or source has connected anew, and has none of what was in flight.
      if (config.sourcing) existing.reset(undefined)
      return existing
    }
    refuseIf(action === 'update', 'consumerDoesNotExist')
    return this.create(name, withInactivityDefault(config), latest)
  }

  delete(consumer: Consumer): void {
    this.byName.delete(consumer.name)
    this.count(consumer.config, -1)
    this.stream.readers.delete(consumer.cursor)
    if (consumer.isStored) this.stream.log.journals.delete(consumerJournalName(consumer.name))
    this.dismiss(consumer, true)
    // As in nats-server, what ran out of deliveries stays if the consumer had got further than that.
    this.stream.retention.dropUnwanted(consumer.cursor.passedSeq)
  }

  /** Returns the sequence that it starts again from. */
  reset(consumer: Consumer, toSeq: number | undefined): number {
    const { passedSeq, holdsStrays } = consumer.cursor
    const seq = consumer.reset(toSeq)
    if (seq > passedSeq + 1 || holdsStrays) this.stream.retention.dropUnwanted()
    return seq
  }

  /** Resolves once a change to the consumer is on disk, with the removals that it caused. */
  async persist(consumer: Consumer): Promise<void> {
    if (consumer.isStored || this.stream.config().retention === 'interest') await this.stream.log.flush()
  }

  close(wasDeleted: boolean): void {
    for (const consumer of this.byName.values()) this.dismiss(consumer, wasDeleted)
    this.byName.clear()
    this.counts.visible = this.counts.workers = 0
  }

  private create(name: string, config: ConsumerConfig, latest: Latest | undefined): Consumer {
    const { stream } = this
    const { heap } = this.site.runtime
    const isRefused = config.durable_name
      ? heap.refusesLasting(CONSUMER_HEAP_BYTES)
      : heap.refusesPassing(CONSUMER_HEAP_BYTES)
    refuseIf(isRefused, 'consumerCreateFailed', heap.reason)
    if (isWorker(config)) {
      refuseIf(exceeds(this.counts.workers + 1, this.limit), 'maximumConsumersLimit')
      if (stream.config().retention === 'workqueue') this.checkWorker(config)
    }
    const createdAtSeq = latest?.upToSeq ?? stream.log.index.lastSeq
    const record = { name, config, createdUs: this.site.runtime.clock.wallUs(), createdAtSeq }
    const isKept = !config.direct && !(config.mem_storage && stream.config().storage === 'file')
    const journal = isKept ? stream.log.journals.create(consumerJournalName(name), record) : undefined
    const consumer = this.open({ record, journal, isNew: true, latest })
    this.adviser(name)('consumerCreated', () => ({ action: 'create' }))
    consumer.announcePause()
    return consumer
  }

  private update(consumer: Consumer, asked: ConsumerConfig, mustBeSame: boolean): void {
    const { stream } = this
    const old = consumer.config
    if (mustBeSame) return refuseIf(!isEqualWhenRounded(asked, old), 'consumerAlreadyExists')
    const config = withInactivityDefault(asked, old)
    if (isDeepStrictEqual(config, old)) return
    if (stream.config().retention === 'workqueue' && isWorker(old)) {
      refuseIf(this.sharesSubjects(config, consumer), 'consumerWorkQueueConsumerNotUnique')
    }
    checkConsumerUpdate(old, config)
    // A mirror or source has left its old subject for certain, whoever overhears it.
    const leaves = old.deliver_subject !== config.deliver_subject && !config.sourcing ? old.deliver_subject : undefined
    refuseIf(leaves && this.site.bus.outlet(leaves).hasInterest(), 'consumerNameInUse')
    const { filters } = consumer.cursor
    this.count(old, -1)
    this.count(config, 1)
    consumer.update(config)
    if (consumer.cursor.filters === filters) return
    stream.readers.add(consumer.cursor)
    stream.retention.dropUnwanted()
  }

  private open(setup: Omit<ConsumerSetup, 'advise' | 'onIdle'>): Consumer {
    const consumer: Consumer = new Consumer(this.consumed, this.site, {
      ...setup,
      advise: this.adviser(setup.record.name),
      onIdle: () => this.delete(consumer),
    })
    this.byName.set(consumer.name, consumer)
    this.count(consumer.config, 1)
    this.stream.readers.add(consumer.cursor)
    return consumer
  }

  private count(config: ConsumerConfig, change: 1 | -1): void {
    if (!config.direct) this.counts.visible += change
    if (isWorker(config)) this.counts.workers += change
  }

  private dismiss(consumer: Consumer, wasDeleted: boolean): void {
    if (wasDeleted) this.adviser(consumer.name)('consumerDeleted', () => ({ action: 'delete' }))
    consumer.close(wasDeleted)
  }

  private adviser(consumer: string): Advise {
    const topic = { stream: this.stream.config().name, consumer }
    return (event, details) => this.site.advisories.send(event, topic, details)
  }

  /** The lower of the stream's and the account's. The server's default holds only where neither has one. */
  private get limit(): number | undefined {
    const limits = [this.stream.config().max_consumers, this.site.limits().max_consumers].filter((limit) => limit > 0)
    return limits.length > 0 ? Math.min(...limits) : this.site.runtime.limits.defaultMaxConsumers
  }

  /** In a work queue each message belongs to one consumer, which must get it and answer for it. */
  private checkWorker(config: ConsumerConfig): void {
    refuseIf(
      config.ack_policy !== 'explicit' && config.ack_policy !== 'flow_control',
      'consumerWorkQueueRequiresExplicitAck',
    )
    refuseIf(config.deliver_policy !== 'all', 'consumerWorkQueueConsumerNotDeliverAll')
    refuseIf(this.counts.workers > 0 && consumerFilters(config).length === 0, 'consumerWorkQueueMultipleUnfiltered')
    refuseIf(this.sharesSubjects(config), 'consumerWorkQueueConsumerNotUnique')
  }

  private sharesSubjects(config: ConsumerConfig, replaced?: Consumer): boolean {
    return this.stream.readers.overlapsAny(
      consumerFilters(config),
      (reader) => reader !== replaced?.cursor && reader.isWorker === true,
    )
  }
}
