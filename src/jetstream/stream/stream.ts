import type { StreamConfig, StreamInfo, StreamState } from '../../protocol/api/stream.js'
import { formatTimestamp, ZERO_TIME } from '../../protocol/timestamp.js'
import type { StreamLog } from '../../store/stream-log.js'
import type { JetStreamAccount } from '../account.js'
import type { Job } from '../agenda.js'
import type { BusSubscription } from '../bus.js'
import { withServerMetadata } from '../config/rules.js'
import { storageKey } from '../config/stream-config.js'
import { Feeds } from '../feed/feeds.js'
import type { Origin } from '../feed/local-feed.js'
import type { Runtime } from '../runtime.js'
import type { StorageKey } from '../usage.js'
import { Commits } from './commits.js'
import { Consumers } from './consumers.js'
import { serveDirectGets } from './direct-get.js'
import { Expiry } from './expiry.js'
import { Intake } from './intake.js'
import { Readers } from './readers.js'
import { Retention } from './retention.js'

/** What is stored about a stream, beside its messages. */
export interface StreamRecord {
  config: StreamConfig
  createdUs: number
  /** A stream that never held a message starts at 0, but at 1 once it has been purged. */
  wasPurgedUnused?: boolean
}

/** A log, and the parts that apply a configuration to it. */
export class Stream {
  readonly name: string
  readonly runtime: Runtime
  readonly storageKey: StorageKey
  readonly createdUs: number
  config: StreamConfig
  isClosed = false
  readonly readers = new Readers()
  readonly consumers = new Consumers(this)
  readonly commits: Commits
  readonly retention: Retention
  readonly expiry: Expiry
  readonly intake: Intake
  readonly feeds: Feeds
  private subscriptions: BusSubscription[] = []
  private countedBytes = 0
  private reservedBytes = 0
  private wasPurgedUnused: boolean | undefined

  /** Nothing is removed until `start`, so that all of an account's readers can be in place first. */
  constructor(
    readonly account: JetStreamAccount,
    readonly log: StreamLog,
  ) {
    const { config, createdUs, wasPurgedUnused } = log.meta as StreamRecord
    this.name = config.name
    this.runtime = account.runtime
    this.storageKey = storageKey(config)
    this.createdUs = createdUs
    this.wasPurgedUnused = wasPurgedUnused
    this.config = config
    this.commits = new Commits(this)
    this.retention = new Retention(this)
    this.expiry = new Expiry(this)
    this.intake = new Intake(this)
    this.feeds = new Feeds(
      {
        log,
        config: () => this.config,
        copy: (subject, body, original) => this.intake.copy(subject, body, original),
        commit: (afterwards) => (afterwards ? this.commits.afterwards(afterwards) : this.commits.request()),
        warn: (text) => this.runtime.warn(text),
      },
      this.runtime.connectionClock,
      {
        agenda: this.runtime.agenda,
        findOrigin: (name) => account.findStream(name)?.asOrigin(),
        bus: account.bus,
        capture: (subject, handler) => account.capture(subject, handler),
      },
    )
    this.consumers.recover()
  }

  /** Subscribes, and connects the mirror or sources. */
  applyConfig(): void {
    const { config, intake } = this
    intake.configure()
    for (const subscription of this.subscriptions) subscription.unsubscribe()
    this.subscriptions = [
      ...(config.subjects ?? []).map((subject) => this.account.capture(subject, intake.receive.bind(intake))),
      ...serveDirectGets(this),
    ]
    this.feeds.configure(config)
    this.countUsage()
    this.reserve(Math.max(config.max_bytes, 0))
  }

  /** Catches up with the time that has passed. The configuration must have been applied. */
  start(): void {
    this.consumers.resume()
    this.expiry.run()
    this.runtime.agenda.background(this.conform(undefined))
  }

  /** The change must have been checked. The job brings the stored messages into line with it. */
  update(config: StreamConfig): Job {
    const old = this.config
    this.config = config
    this.saveRecord()
    this.applyConfig()
    this.expiry.run()
    return this.conform(old)
  }

  asOrigin(): Origin {
    const { log, createdUs, readers, commits, retention, runtime } = this
    return {
      log,
      createdUs,
      config: () => this.config,
      addReader: (reader) => readers.add(reader),
      deleteReader: (reader) => readers.delete(reader),
      isDurable: (seq, reader) => commits.isDurable(seq, reader),
      release: (filter, fromSeq, toSeq) => runtime.agenda.background(retention.releaseAll(filter, fromSeq, toSeq)),
    }
  }

  notePurge(): void {
    if (this.wasPurgedUnused || this.log.index.firstSeq > 0) return
    this.wasPurgedUnused = true
    this.saveRecord()
  }

  /** Brings the account's totals up to date. */
  countUsage(): void {
    const bytes = this.isClosed ? 0 : this.log.index.bytes
    this.account.usage.use(this.storageKey, bytes - this.countedBytes)
    this.countedBytes = bytes
  }

  state(): StreamState {
    const { index, lost } = this.log
    const time = (timeUs: number): string => (timeUs === 0 ? ZERO_TIME : formatTimestamp(timeUs))
    return {
      messages: index.count,
      bytes: index.bytes,
      first_seq: index.firstSeq || (this.wasPurgedUnused ? 1 : 0),
      first_ts: time(index.firstTimeUs),
      last_seq: index.lastSeq,
      last_ts: time(index.lastTimeUs),
      num_subjects: index.subjectCount || undefined,
      num_deleted: index.deletedCount || undefined,
      lost,
      consumer_count: this.consumers.visible.length,
    }
  }

  info(): StreamInfo {
    const { runtime } = this
    return {
      config: withServerMetadata(this.config, runtime.serverVersion),
      created: formatTimestamp(this.createdUs),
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
    this.isClosed = true
    for (const subscription of this.subscriptions) subscription.unsubscribe()
    this.feeds.close()
    this.consumers.close(wasDeleted)
    this.expiry.close()
    this.commits.close()
    this.countUsage()
    this.reserve(0)
  }

  /** Without an older configuration, a crash may have cut any of this short, so all but the reading is done. */
  private *conform(old: StreamConfig | undefined): Job {
    const { config } = this
    if (config.retention !== old?.retention) this.retention.dropUnwanted()
    yield* this.retention.trim(config.max_msgs_per_subject !== old?.max_msgs_per_subject)
    if (old && !old.allow_msg_ttl && config.allow_msg_ttl) yield* this.expiry.adoptTtls()
  }

  private saveRecord(): void {
    const { config, createdUs, wasPurgedUnused } = this
    this.log.setMeta({ config, createdUs, ...(wasPurgedUnused && { wasPurgedUnused }) })
  }

  private reserve(bytes: number): void {
    this.account.usage.reserve(this.storageKey, bytes - this.reservedBytes)
    this.reservedBytes = bytes
  }
}
