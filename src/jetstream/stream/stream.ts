import type { PurgeRequest, StreamConfig, StreamInfo, StreamState } from '../../protocol/api/stream.js'
import { formatTimestamp } from '../../protocol/timestamp.js'
import type { StoreError } from '../../store/errors.js'
import type { StreamLog } from '../../store/stream-log.js'
import type { Job } from '../agenda.js'
import type { BusSubscription } from '../bus.js'
import { withServerMetadata } from '../config/rules.js'
import { storageKey } from '../config/stream-config.js'
import { Feeds } from '../feed/feeds.js'
import type { Origin } from '../feed/local-feed.js'
import type { Handlers } from '../handlers.js'
import type { Runtime } from '../runtime.js'
import { Schedules } from '../schedule/schedules.js'
import { Commits } from './commits.js'
import { Consumers, type ConsumersSite } from './consumers.js'
import { type Gettable, serveDirectGets } from './direct-get.js'
import { Expiry } from './expiry.js'
import { Entrance } from './intake/entrance.js'
import { Intake } from './intake/intake.js'
import { Republisher } from './intake/republisher.js'
import { type Allowance, Quota } from './quota.js'
import { Readers } from './readers.js'
import { Retention } from './retention.js'
import { describeLog } from './state.js'

/** What is stored about a stream, beside its messages. */
export interface StreamRecord {
  config: StreamConfig
  createdUs: number
  wasPurgedUnused?: boolean
}

/** What an account gives its streams. */
export interface StreamSite extends ConsumersSite {
  readonly runtime: Omit<Runtime, 'store'>
  readonly handlers: Handlers
  readonly allowance: Allowance
  findStream(name: string): Pick<Stream, 'asOrigin' | 'asGettable'> | undefined
  /** Hears how each of a stream's writes ended. */
  onWritten(stream: string, error: StoreError | undefined): void
}

/** A log, and the parts that apply a configuration to it. */
export class Stream {
  readonly name: string
  readonly consumers: Consumers
  private record: StreamRecord
  private hasClosed = false
  private subscriptions: BusSubscription[] = []
  private readonly readers = new Readers()
  private readonly quota: Quota
  private readonly commits: Commits
  private readonly retention: Retention
  private readonly expiry: Expiry
  private readonly schedules: Schedules
  private readonly intake: Intake
  private readonly entrance: Entrance
  private readonly feeds: Feeds

  /** Nothing is removed until `start`, so that all of an account's readers can be in place first. */
  constructor(
    private readonly site: StreamSite,
    readonly log: StreamLog,
  ) {
    const { runtime, bus } = site
    const { agenda, clock, onFault } = runtime
    const { readers } = this
    const config = (): StreamConfig => this.record.config
    this.record = log.meta as StreamRecord
    this.name = config().name
    if (config().persist_mode === 'async') log.syncLazily()

    const quota = (this.quota = new Quota(storageKey(config()), site.allowance, runtime))
    const onWritten = (error: StoreError | undefined): void => site.onWritten(this.name, error)
    const commits = (this.commits = new Commits(this.name, runtime.domain, { log, agenda, bus, onWritten }))
    const onEmptied = (): void => this.notePurge()
    const retention = (this.retention = new Retention({ log, readers, quota, agenda, config, onEmptied, onFault }))
    const placeMarker: Entrance['place'] = (subject, marker) => this.entrance.place(subject, marker)
    const expiry = (this.expiry = new Expiry({ log, clock, retention, config, placeMarker, onFault }))
    const publish: Entrance['place'] = (subject, copy) => this.entrance.place(this.storedSubject(subject), copy)
    const { connectionClock, warn } = runtime
    const schedules = (this.schedules = new Schedules({ log, clock, connectionClock, config, publish, warn, onFault }))
    const maxPayload = (): number => runtime.maxPayload
    this.intake = new Intake(config(), {
      log,
      clock,
      quota,
      readers,
      expiry,
      schedules,
      retention,
      maxPayload,
      heap: runtime.heap,
    })
    this.entrance = this.openEntrance()
    this.feeds = this.openFeeds()
    this.consumers = new Consumers({ log, readers, retention, commits, config }, site)
    this.consumers.recover()
  }

  get config(): StreamConfig {
    return this.record.config
  }

  get createdUs(): number {
    return this.record.createdUs
  }

  get isClosed(): boolean {
    return this.hasClosed
  }

  /** Consumers, and the mirrors and sources that read it. */
  get readerCount(): number {
    return this.readers.count
  }

  /** Subscribes, and connects the mirror or sources. */
  applyConfig(): void {
    const { config, entrance, site } = this
    const { republish } = config
    this.intake.configure(
      config,
      republish?.dest ? new Republisher(this.name, republish, this.commits, site.bus) : undefined,
    )
    entrance.configure(config)
    for (const subscription of this.subscriptions) subscription.unsubscribe()
    this.subscriptions = [
      ...(config.subjects ?? []).map((subject) => site.handlers.capture(subject, entrance.receive.bind(entrance))),
      ...serveDirectGets(this.asGettable(), site.handlers, (name) => site.findStream(name)?.asGettable()),
    ]
    this.feeds.configure(config)
    this.quota.count(this.log.index.bytes)
    this.quota.reserve(Math.max(config.max_bytes, 0))
  }

  /** A stream that it copies has come or gone. */
  connectFeeds(): void {
    this.feeds.connect()
  }

  /** Catches up with the time that has passed. The configuration must have been applied. */
  start(): void {
    this.consumers.resume()
    this.expiry.run()
    this.site.runtime.agenda.background(this.schedules.start())
    this.site.runtime.agenda.background(this.conform(undefined))
  }

  /** The change must have been checked. The job brings the stored messages into line with it. */
  update(config: StreamConfig): Job {
    const old = this.config
    this.save({ config })
    this.applyConfig()
    this.expiry.run()
    this.site.runtime.agenda.background(this.schedules.start())
    return this.conform(old)
  }

  /** The job returns how many messages went. */
  purge(request: PurgeRequest): Job<number> {
    return this.retention.purge(request)
  }

  /** Returns whether there was such a message. */
  removeMessage(seq: number, erase: boolean): boolean {
    return this.retention.remove(seq, erase)
  }

  /** The subject under which a message would be stored. */
  storedSubject(subject: string): string {
    return this.entrance.transformed(subject)
  }

  asOrigin(): Origin {
    const { log, readers, commits, retention } = this
    return {
      log,
      createdUs: this.record.createdUs,
      config: () => this.config,
      addReader: (reader) => readers.add(reader),
      deleteReader: (reader) => readers.delete(reader),
      dropUnwanted: () => retention.dropUnwanted(),
      isDurable: (seq, reader) => commits.isDurable(seq, reader),
      release: (filter, fromSeq, toSeq) =>
        this.site.runtime.agenda.background(retention.releaseAll(filter, fromSeq, toSeq)),
    }
  }

  asGettable(): Gettable {
    const { name, log, site } = this
    return {
      name,
      log,
      bus: site.bus,
      agenda: site.runtime.agenda,
      config: () => this.config,
      isClosed: () => this.hasClosed,
    }
  }

  state(): StreamState {
    const messages = describeLog(this.log, this.record.wasPurgedUnused ?? false)
    return { ...messages, consumer_count: this.consumers.visibleCount }
  }

  info(): StreamInfo {
    const { runtime } = this.site
    return {
      config: withServerMetadata(this.config, runtime.serverVersion),
      created: formatTimestamp(this.record.createdUs),
      state: this.state(),
      domain: runtime.domain,
      cluster: { leader: runtime.serverName },
      ...this.feeds.info(),
      ts: formatTimestamp(runtime.clock.wallUs()),
    }
  }

  /** As the reply to its creation shows it. */
  initialInfo(): StreamInfo {
    return { ...this.info(), cluster: undefined, domain: undefined }
  }

  close(wasDeleted: boolean): void {
    this.hasClosed = true
    for (const subscription of this.subscriptions) subscription.unsubscribe()
    this.entrance.close()
    this.feeds.close(wasDeleted)
    this.consumers.close(wasDeleted)
    this.expiry.close()
    this.schedules.close()
    this.commits.close()
    this.retention.close()
    this.quota.close()
  }

  private openEntrance(): Entrance {
    const { name, intake, commits } = this
    const { bus, advisories, runtime } = this.site
    const { clock, limits, batchTotals, onFault } = runtime
    const onAbandoned = (batch: string, reason: string): void =>
      advisories.send('batchAbandoned', { stream: name }, () => ({ batch, reason }))
    return new Entrance({ intake, commits, bus, clock, limits, batchTotals, onAbandoned, onFault })
  }

  private openFeeds(): Feeds {
    const { log, commits, entrance, site } = this
    const { runtime } = site
    return new Feeds(
      {
        log,
        config: () => this.config,
        copy: (subject, body, original) => entrance.copy(subject, body, original),
        commit: (afterwards) => (afterwards ? commits.afterwards(afterwards) : commits.request()),
        warn: (text) => runtime.warn(text),
      },
      runtime.connectionClock,
      {
        agenda: runtime.agenda,
        findOrigin: (name) => site.findStream(name)?.asOrigin(),
        home: {
          account: site.accountName,
          domain: runtime.domain,
          hasLongReplies: runtime.featureFlags.js_api_reply_v2,
        },
        bus: site.bus,
        capture: (subject, handler) => site.handlers.capture(subject, handler),
      },
    )
  }

  /** Without an older configuration, a crash may have cut any of this short, so all but the reading is done. */
  private *conform(old: StreamConfig | undefined): Job {
    const { config } = this
    if (config.retention !== old?.retention) this.retention.dropUnwanted()
    yield* this.retention.trim(config.max_msgs_per_subject !== old?.max_msgs_per_subject)
    if (old && !old.allow_msg_ttl && config.allow_msg_ttl) yield* this.expiry.adoptTtls()
  }

  private notePurge(): void {
    if (!this.record.wasPurgedUnused && this.log.index.firstSeq === 0) this.save({ wasPurgedUnused: true })
  }

  private save(changes: Partial<StreamRecord>): void {
    this.record = { ...this.record, ...changes }
    this.log.setMeta(this.record)
  }
}
