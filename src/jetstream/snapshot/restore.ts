import * as v from 'valibot'

import { NO_ACCOUNT_LIMITS } from '../../protocol/api/account.js'
import { ApiError, apiErrorBody } from '../../protocol/api/errors.js'
import type { StreamConfig, StreamInfo } from '../../protocol/api/stream.js'
import type { MessageView } from '../../protocol/message.js'
import { formatTimestamp } from '../../protocol/timestamp.js'
import { LogImporter } from '../../store/snapshot.js'
import type { StreamLog } from '../../store/stream-log.js'
import type { Timer } from '../../timers/scheduler.js'
import { randomId } from '../advisories.js'
import { responseText } from '../api/endpoint.js'
import type { BusSubscription, ClientInfo } from '../bus.js'
import { resolveConsumerConfig } from '../config/consumer-config.js'
import { isValidName, refuseIf } from '../config/rules.js'
import { consumerConfigSchema } from '../config/schemas.js'
import { isConsumerJournal } from '../stream/consumers.js'
import { FrameReader } from './s2-frames.js'
import { STALL_MS, type Transfer, type TransferSite } from './transfer.js'

/** Beyond this, a chunk is confirmed only once the disk has caught up. */
const BACKLOG_BYTES_MAX = 4 * 1024 * 1024

const count = v.pipe(v.number(), v.safeInteger(), v.minValue(0))
const streamRecordSchema = v.object({ config: v.object({ name: v.string() }), createdUs: count })
const consumerRecordSchema = v.object({
  name: v.pipe(v.string(), v.check(isValidName)),
  config: consumerConfigSchema,
  createdUs: count,
  createdAtSeq: count,
  filteredFromSeq: v.optional(count),
})

/** The place that is kept for a stream while it is restored. */
export interface Berth {
  /** Empty, and without a definition. */
  readonly log: StreamLog
  /** Refuses a log that has outgrown its account or the server. */
  checkCapacity(): void
  /** Refuses the stream if it no longer fits beside the others. */
  checkRoom(): void
  /** Makes a stream of the log, which has its definition by now. */
  launch(): Promise<StreamInfo>
  discard(): Promise<void>
}

/** Takes a snapshot in chunks, into a log that becomes a stream only when all of it has arrived and makes sense. */
export class SnapshotRestore implements Transfer {
  readonly subject: string
  private readonly log: StreamLog
  private readonly importer: LogImporter
  private readonly frames = new FrameReader((data) => this.importer.write(data))
  private readonly subscription: BusSubscription
  private readonly stall: Timer
  private readonly startedUs: number
  private receivedBytes = 0
  /** Clients look only at the answer to their last chunk, so a failure is kept for it. */
  private failure: unknown

  constructor(
    private readonly site: TransferSite,
    private readonly berth: Berth,
    private readonly config: StreamConfig,
    private readonly client: ClientInfo,
  ) {
    const { clock, connectionClock } = site
    const { name } = config
    this.subject = `$JS.SNAPSHOT.RESTORE.${name}.${randomId()}`
    this.log = berth.log
    this.importer = new LogImporter(this.log)
    this.startedUs = clock.wallUs()
    this.stall = connectionClock.after(STALL_MS, () => this.abort())
    this.subscription = site.bus.subscribe(this.subject, (message) => this.onChunk(message))
    site.transfers.add(this)
    site.advisories.send('restoreStarted', { stream: name }, () => ({ client }))
  }

  abort(): void {
    this.stop()
    this.discard()
  }

  private onChunk(message: MessageView): void {
    const { bus, onFault } = this.site
    const reply = message.reply()
    const chunk = message.payload()
    if (reply === '') return this.abort()
    if (chunk.length === 0) return void this.finish(reply).catch(onFault)
    this.stall.reset(STALL_MS)
    this.receivedBytes += chunk.length
    try {
      if (this.failure === undefined) this.frames.write(chunk)
      this.berth.checkCapacity()
    } catch (error) {
      this.failure ??= error
      this.log.clear()
    }
    const confirm = (): void => void bus.publish(reply, this.failure === undefined ? '' : refusal(this.failure))
    if (this.log.backlogBytes <= BACKLOG_BYTES_MAX) return confirm()
    void this.log
      .flush()
      .catch((error: unknown) => (this.failure ??= error))
      .then(confirm)
  }

  private async finish(reply: string): Promise<void> {
    const { site, config, client } = this
    let response: string
    this.stop()
    try {
      this.adopt()
      response = responseText('stream_create', await this.berth.launch())
    } catch (error) {
      if (this.log.meta === null) this.discard()
      response = refusal(error)
    }
    const [start, end] = [this.startedUs, site.clock.wallUs()].map(formatTimestamp)
    const bytes = this.receivedBytes
    site.advisories.send('restoreCompleted', { stream: config.name }, () => ({ start, end, bytes, client }))
    site.bus.publish(reply, response)
  }

  /** A snapshot comes from a client, so what it says of consumers is checked like a request. */
  private adopt(): void {
    const { config, importer, log } = this
    if (this.failure !== undefined) throw this.failure
    importer.finish()
    const stored = v.parse(streamRecordSchema, importer.meta)
    refuseIf(stored.config.name !== config.name, 'streamRestoreFailed', 'stream names do not match')
    this.berth.checkRoom()
    // Limits on consumers hold when they are made, and not against those that exist.
    const stream = { ...config, consumer_limits: {} }
    const around = { stream, accountLimits: NO_ACCOUNT_LIMITS, serverLimits: {}, pedantic: false }
    for (const journal of log.journals.list().filter(isConsumerJournal)) {
      const record = v.parse(consumerRecordSchema, journal.meta)
      refuseIf(!journal.name.endsWith(` ${record.name}`), 'streamRestoreFailed', 'consumer names do not match')
      journal.setMeta({ ...record, config: resolveConsumerConfig(record.config, around) })
    }
    log.setMeta({ config, createdUs: stored.createdUs })
  }

  private stop(): void {
    this.stall.stop()
    this.subscription.unsubscribe()
    this.site.transfers.delete(this)
  }

  private discard(): void {
    this.berth.discard().catch(this.site.onFault)
  }
}

function refusal(cause: unknown): string {
  const error = cause instanceof ApiError ? cause.body : apiErrorBody('streamRestoreFailed', (cause as Error).message)
  return responseText('stream_create', { error })
}
