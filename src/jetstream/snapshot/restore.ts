import { ApiError, apiErrorBody } from '../../protocol/api/errors.js'
import type { StreamConfig, StreamInfo } from '../../protocol/api/stream.js'
import { FORMAT_SIGN_BYTES, formatOf } from '../../protocol/backup/archive.js'
import { DamagedBackup } from '../../protocol/backup/damaged-backup.js'
import { HeldBytes } from '../../protocol/backup/held-bytes.js'
import { FrameReader } from '../../protocol/backup/s2-frames.js'
import type { MessageView } from '../../protocol/message.js'
import { formatTimestamp } from '../../protocol/timestamp.js'
import { nextTurn } from '../../timers/native.js'
import type { Timer } from '../../timers/scheduler.js'
import { randomId } from '../advisories.js'
import { responseText } from '../api/endpoint.js'
import type { BusSubscription, ClientInfo, Sender } from '../bus.js'
import { type ArchiveTarget, ArchiveUnpacker } from './archive-unpacker.js'
import { RecordsUnpacker } from './records-unpacker.js'
import { STALL_MS, type Transfer, type TransferSite } from './transfer.js'
import type { Unpacker } from './unpacker.js'

/** Beyond this, unpacking waits for the disk. */
const BACKLOG_BYTES_MAX = 4 * 1024 * 1024
/** So much is unpacked in one turn, however well it was compressed. */
const SLICE_BYTES = 256 * 1024

/** The place that is kept for a stream while it is restored. Its log is empty, and without a definition. */
export interface Berth extends ArchiveTarget {
  /** Refuses the stream if it no longer fits beside the others. */
  checkRoom(): void
  /** Makes a stream of the log, which has its definition by now. */
  launch(): Promise<StreamInfo>
  discard(): Promise<void>
}

/** Takes a snapshot in chunks, into a log that becomes a stream only when all of it has arrived and makes sense. */
export class SnapshotRestore implements Transfer {
  readonly subject: string
  private readonly frames = new FrameReader()
  private readonly opening = new HeldBytes()
  private readonly subscription: BusSubscription
  private readonly stall: Timer
  private readonly startedUs: number
  private unpacker: Unpacker | undefined
  private work = Promise.resolve()
  private chunksWaiting = 0
  private receivedBytes = 0
  private isAborted = false
  /** Clients look only at the answer to their last chunk, so a failure is kept for it. */
  private failure: unknown

  constructor(
    private readonly site: TransferSite,
    private readonly berth: Berth,
    private readonly config: StreamConfig,
    private readonly client: ClientInfo,
  ) {
    this.subject = `$JS.SNAPSHOT.RESTORE.${config.name}.${randomId()}`
    this.startedUs = site.clock.wallUs()
    this.stall = site.connectionClock.after(STALL_MS, () => this.abort())
    this.subscription = site.bus.subscribe(this.subject, (message, sender) => this.onChunk(message, sender))
    site.transfers.add(this)
    site.advisories.send('restoreStarted', { stream: config.name }, () => ({ client }))
  }

  abort(): void {
    this.isAborted = true
    this.stop()
    this.discard()
  }

  /** Chunks are dealt with in order. A client that does not wait for their answers is not read from meanwhile. */
  private onChunk(message: MessageView, sender: Sender | undefined): void {
    const reply = message.reply()
    if (reply === '') return this.abort()
    const chunk = Buffer.from(message.payload())
    if (chunk.length === 0) this.subscription.unsubscribe()
    const held = this.chunksWaiting++ > 0 ? sender : undefined
    held?.hold()
    this.stall.stop()
    this.work = this.work
      .then(() => (chunk.length > 0 ? this.take(chunk, reply) : this.finish(reply)))
      .catch(this.site.onFault)
      .finally(() => {
        if (--this.chunksWaiting === 0 && this.site.transfers.has(this)) this.stall.reset(STALL_MS)
        held?.release()
      })
  }

  private async take(chunk: Buffer, reply: string): Promise<void> {
    const { log } = this.berth
    this.receivedBytes += chunk.length
    try {
      let unpackedBytes = 0
      for (const data of this.failure === undefined ? this.frames.read(chunk) : []) {
        for (let at = 0; at < data.length; at += SLICE_BYTES) {
          if (this.isAborted) return
          const slice = data.subarray(at, at + SLICE_BYTES)
          this.unpack(slice)
          unpackedBytes += slice.length
          if (unpackedBytes >= SLICE_BYTES) {
            await nextTurn()
            unpackedBytes = 0
          }
          if (log.backlogBytes > BACKLOG_BYTES_MAX) await log.flush()
        }
      }
    } catch (error) {
      this.failure = error
      if (!this.isAborted) log.clear()
    }
    this.site.bus.publish(reply, this.failure === undefined ? '' : refusal(this.failure))
  }

  private unpack(slice: Buffer): void {
    const { berth, config, opening } = this
    const data = opening.join(slice)
    if (this.unpacker === undefined) {
      if (data.length < FORMAT_SIGN_BYTES) return opening.hold(data, FORMAT_SIGN_BYTES)
      const format = formatOf(data)
      if (format === 'nats-server 1') {
        throw new DamagedBackup('this is not backup format 2: one made by nats-server before 2.15 holds its own files')
      }
      this.unpacker =
        format === '2' ? new ArchiveUnpacker(berth, config, this.startedUs) : new RecordsUnpacker(berth.log, config)
    }
    this.unpacker.write(data)
    berth.checkCapacity(0)
  }

  private async finish(reply: string): Promise<void> {
    const { site, berth, config, client } = this
    if (this.isAborted) return
    let response: string
    this.stop()
    try {
      if (this.failure !== undefined) throw this.failure
      this.frames.finish()
      if (this.unpacker === undefined) throw new DamagedBackup('it is cut short')
      berth.checkRoom()
      this.unpacker.finish()
      response = responseText('stream_create', await berth.launch())
    } catch (error) {
      this.discard()
      response = refusal(error)
    }
    const [start, end] = [this.startedUs, site.clock.wallUs()].map(formatTimestamp)
    const bytes = this.receivedBytes
    site.advisories.send('restoreCompleted', { stream: config.name }, () => ({ start, end, bytes, client }))
    site.bus.publish(reply, response)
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
