import { messageOf } from '../failure.js'
import type { AccountInfo, AccountLimits } from '../protocol/api/account.js'
import { ApiError } from '../protocol/api/errors.js'
import type { StreamConfig, StreamInfo } from '../protocol/api/stream.js'
import type { StoreError } from '../store/errors.js'
import type { StreamLog } from '../store/stream-log.js'
import { Advisories } from './advisories.js'
import type { Job } from './agenda.js'
import type { Bus } from './bus.js'
import { Catalogue } from './catalogue.js'
import { exceeds, refuseIf } from './config/rules.js'
import type { RequestedStreamConfig } from './config/schemas.js'
import { resolveStreamConfig, storageKey } from './config/stream-config.js'
import { Handlers } from './handlers.js'
import type { Runtime } from './runtime.js'
import type { Transfer } from './snapshot/transfer.js'
import { checkStoredLevel } from './stream/stored-level.js'
import { Stream, type StreamSite } from './stream/stream.js'
import { Usage } from './usage.js'

const STREAM_HEAP_BYTES = 32 * 1024
/** A stream that was created further ahead than this came from another clock. */
const SAME_MOMENT_US = 1e6

export interface OfflineStream {
  name: string
  reason: string
}

/** One account's streams, and the limits on them. */
export class JetStreamAccount {
  readonly usage: Usage
  readonly advisories: Advisories
  readonly handlers: Handlers
  readonly transfers = new Set<Transfer>()
  /** The limits on bytes, with Infinity for none. */
  readonly capacity = { memory: Infinity, storage: Infinity }
  /** Streams that are stored and could not be started, with the reason. They can only be deleted. */
  private readonly offline = new Map<string, { log: StreamLog; reason: string }>()
  private readonly streams = new Catalogue<Stream>()
  private readonly site: StreamSite
  private isDiskFull = false
  private deletedCreatedUs = 0

  constructor(
    readonly runtime: Runtime,
    readonly name: string,
    readonly bus: Bus,
    private limits: AccountLimits,
  ) {
    this.usage = new Usage(runtime.usage)
    this.advisories = new Advisories(runtime, bus)
    this.handlers = new Handlers(bus, runtime.onFault)
    this.site = {
      runtime,
      accountName: name,
      bus,
      handlers: this.handlers,
      advisories: this.advisories,
      allowance: { usage: this.usage, capacity: this.capacity },
      limits: () => this.limits,
      findStream: (other) => this.streams.get(other),
      onWritten: (stream, error) => this.noteDiskState(stream, error),
    }
    this.setLimits(limits)
    for (const log of runtime.store.logs(name)) if (log.meta) this.recover(log)
    // At its start a stream drops what no mirror or source needs, and sends advisories that another may be capturing.
    for (const stream of this.streams.list()) stream.applyConfig()
    for (const stream of this.streams.list()) stream.start()
  }

  setLimits(limits: AccountLimits): void {
    this.limits = limits
    this.capacity.memory = limits.max_memory < 0 ? Infinity : limits.max_memory
    this.capacity.storage = limits.max_storage < 0 ? Infinity : limits.max_storage
  }

  findStream(name: string): Stream | undefined {
    return this.streams.get(name)
  }

  stream(name: string): Stream {
    const stream = this.streams.get(name)
    if (stream) return stream
    const reason = this.offline.get(name)?.reason
    throw reason === undefined ? new ApiError('streamNotFound') : new ApiError('streamOfflineReason', reason)
  }

  /** All of them, or those that take in some subject of a filter. */
  listStreams(subject?: string): Stream[] {
    return subject ? this.streams.listeningOn(subject) : this.streams.list()
  }

  /** Those that are stored and cannot run. */
  listOffline(): OfflineStream[] {
    return [...this.offline].map(([name, { reason }]) => ({ name, reason }))
  }

  /** By a stream, or by a restore that is under way. */
  isNameTaken(name: string): boolean {
    return this.runtime.store.has(this.name, name)
  }

  resolve(requested: RequestedStreamConfig): StreamConfig {
    return resolveStreamConfig(requested, {
      accountLimits: this.limits,
      serverLimits: this.runtime.limits,
      configOf: (name) => this.streams.get(name)?.config,
    })
  }

  /** Refuses a configuration that does not fit beside the other streams. It may replace one of its name. */
  checkRoomFor(config: StreamConfig): void {
    const { usage, capacity, heap } = this.runtime
    const old = this.streams.get(config.name)
    refuseIf(!old && exceeds(this.streams.size + 1, this.limits.max_streams), 'maximumStreamsLimit')
    refuseIf(!old && heap.refusesLasting(STREAM_HEAP_BYTES), 'streamCreateFailed', heap.reason)

    const key = storageKey(config)
    // Even a stream without a limit needs there to be some room.
    const moreBytes = old ? config.max_bytes - Math.max(old.config.max_bytes, 0) : Math.max(config.max_bytes, 1)
    const freeBytes = Math.min(this.capacity[key] - this.usage.reserved[key], capacity[key] - usage.reserved[key])
    refuseIf(moreBytes > 0 && moreBytes > freeBytes, `${key}ResourcesExceeded`)

    refuseIf(this.streams.clashesWith(config), 'streamSubjectOverlap')
  }

  /** A stream is told from a deleted one of its name by this time, so they differ even if the clock stands still. */
  creationTimeUs(): number {
    const nowUs = this.runtime.clock.wallUs()
    const isTaken = nowUs <= this.deletedCreatedUs && this.deletedCreatedUs < nowUs + SAME_MOMENT_US
    return isTaken ? this.deletedCreatedUs + 1 : nowUs
  }

  /** Puts a log to work as a stream, and resolves once that is on disk. If it cannot be, nothing is left of it. */
  async addStream(log: StreamLog): Promise<StreamInfo> {
    const stream = new Stream(this.site, log)
    this.streams.set(stream, stream.config)
    this.connectCopiersOf(stream.name)
    stream.applyConfig()
    stream.start()
    this.advisories.send('streamCreated', { stream: stream.name }, () => ({ action: 'create' }))
    const info = stream.initialInfo()
    try {
      await log.flush()
    } catch (error) {
      if (!stream.isClosed) this.deleteStream(stream.name).catch(this.runtime.onFault)
      throw error
    }
    return info
  }

  /** The change must have been checked. The job brings the stored messages into line with it. */
  updateStream(stream: Stream, config: StreamConfig): Job {
    this.advisories.send('streamUpdated', { stream: stream.name }, () => ({ action: 'modify' }))
    this.streams.set(stream, config)
    return stream.update(config)
  }

  deleteStream(name: string): Promise<void> {
    const { log } = this.offline.get(name) ?? this.stream(name)
    const stream = this.streams.get(name)
    this.offline.delete(name)
    if (stream) this.streams.delete(stream)
    stream?.close(true)
    this.deletedCreatedUs = Math.max(this.deletedCreatedUs, stream?.createdUs ?? 0)
    this.connectCopiersOf(name)
    this.advisories.send('streamDeleted', { stream: name }, () => ({ action: 'delete' }))
    return this.runtime.store.delete(log)
  }

  info(): AccountInfo {
    const { tier, ...limits } = this.limits
    const usage = {
      ...this.usage.totals(),
      streams: this.streams.size,
      // In nats-server each mirror and source has a hidden consumer, which counts here and nowhere else.
      consumers: this.listStreams().reduce((count, stream) => count + stream.readerCount, 0),
      limits,
    }
    const tiers = tier === undefined ? undefined : { [tier]: usage }
    return { ...usage, tiers, domain: this.runtime.domain, api: { ...this.usage.api } }
  }

  /** What is stored stays, for when the account is enabled again. */
  close(): void {
    for (const transfer of this.transfers) transfer.abort()
    for (const stream of this.streams.list()) {
      stream.close(false)
      this.streams.delete(stream)
    }
  }

  /** Announces a full disk once, and again only after a write has succeeded. */
  private noteDiskState(stream: string, error: StoreError | undefined): void {
    const isFull = error?.code === 'disk-full'
    if (isFull && !this.isDiskFull) {
      const { serverName, serverId } = this.runtime
      this.advisories.send('outOfStorage', {}, () => ({ server: serverName, server_id: serverId, stream, cluster: '' }))
    }
    this.isDiskFull = isFull
  }

  private recover(log: StreamLog): void {
    try {
      checkStoredLevel(log)
      const stream = new Stream(this.site, log)
      this.streams.set(stream, stream.config)
    } catch (error) {
      this.offline.set(log.name, { log, reason: messageOf(error) })
      this.runtime.warn(`Stream ${log.name} of account ${this.name} is offline: ${messageOf(error)}`)
    }
  }

  private connectCopiersOf(name: string): void {
    for (const stream of this.streams.copiersOf(name)) stream.connectFeeds()
  }
}
