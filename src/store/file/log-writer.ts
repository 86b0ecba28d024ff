import { afterIo, afterThisRun, nextTurn } from '../../timers/native.js'
import type { Timer } from '../../timers/scheduler.js'
import { diskError, type StoreError } from '../errors.js'
import { RecordWriter } from '../format/record-writer.js'
import { StateEncoder } from '../format/state-encoder.js'
import type { MessageIndex } from '../index/message-index.js'
import { Barriers } from './barriers.js'
import type { LogFolder } from './log-folder.js'
import { OpenSegment } from './open-segment.js'
import { Segment } from './segment.js'
import { TicketWaiters } from './ticket-waiters.js'

/** How soon changes that nobody waits for, such as plain acks, are synced. */
const LAZY_SYNC_MS = 200
const RETRY_MS = 200
const QUIET_MS = 1000
/** Unsynced records are kept in memory, so this many bring the sync forward. */
const UNSYNCED_BYTES_MAX = 1024 * 1024
const UNSYNCED_BYTES_MAX_ON_INTERVAL = 4 * UNSYNCED_BYTES_MAX
/** Up to this much waits to share a write with other clients' messages. */
const GATHERED_BYTES_MAX = 64 * 1024

export interface WriterEvents {
  /** Every ticket up to this one is settled. */
  onCommit: (ticket: number, error: StoreError | undefined) => void
  onSynced: () => void
  /** Nothing has been written for a while. */
  onQuiet: () => void
}

/** The newest segment of a log that was read back. If it is vouched for, it needs no sync. */
export interface RecoveredTail {
  tail: OpenSegment
  isVouched: boolean
}

/**
 * Takes a log's changes to disk. The changes of one turn get one ticket, end with a commit record, and are written as
 * the turn ends, or with those of other publishers that wait. One sync at a time covers all that was written before it began.
 *
 * A segment is synced in full before the next is created, so only the newest file can ever be torn.
 */
export class LogWriter {
  readonly encoder: StateEncoder
  readonly barriers: Barriers
  /** Where new records go. */
  tail: OpenSegment
  /** Set from a failed write or sync until everything has been written again and synced. */
  failure: StoreError | undefined
  /** The ticket of the last turn with any change, which may still be going on. */
  ticket = 1
  /** With 0 a barrier waits for the sync. Otherwise it waits for the write, and the sync comes within this time. */
  syncIntervalMs: number
  /** Oldest first. Only the first is in a file yet. */
  private readonly open: OpenSegment[]
  private readonly syncWaiters = new TicketWaiters()
  private readonly syncTimer: Timer
  private readonly quietTimer: Timer
  private inTurn = false
  private isGathering = false
  /** The buffer of the last finished segment. Fresh memory costs a page fault for every 4 KiB. */
  private spareBytes: Buffer | undefined
  private syncWanted = 0
  /** How many turns have asked for a barrier since the last sync began. A turn is one read from one client. */
  private waitingTurns = 0
  private synced = 0
  private syncing: Promise<void> | undefined
  private failedTicket = 0
  private vouchedTicket = 0
  private stopped = false

  /** Goes on from a recovered segment, or else starts the next one. */
  constructor(
    private readonly folder: LogFolder,
    private readonly end: Pick<MessageIndex, 'lastSeq' | 'lastTimeUs'>,
    recovered: RecoveredTail | undefined,
    private readonly events: WriterEvents,
  ) {
    this.syncIntervalMs = folder.disk.syncIntervalMs
    this.encoder = new StateEncoder(() => this.touch())
    this.barriers = new Barriers(events.onCommit)
    this.syncTimer = folder.disk.clock.timer(() => this.requestSync(this.ticket))
    this.quietTimer = folder.disk.clock.timer(() => this.rest())
    this.tail = recovered?.tail ?? this.startSegment()
    this.open = [this.tail]
    if (recovered?.isVouched) {
      this.synced = this.vouchedTicket = this.tail.committedTicket = this.tail.writtenTicket = this.ticket
      this.barriers.pass(this.ticket)
    } else if (recovered !== undefined) {
      // Its last commit may be the one that was harmed.
      this.commit()
    }
  }

  get backlogBytes(): number {
    if (this.failure !== undefined) return 0
    let bytes = this.syncIntervalMs > 0 ? -UNSYNCED_BYTES_MAX_ON_INTERVAL : 0
    for (const { segment, synced } of this.open) bytes += segment.size - synced
    return Math.max(bytes, 0)
  }

  /** Notes that the current turn has changed something. */
  touch(): void {
    if (this.inTurn) return
    this.inTurn = true
    this.ticket++
    afterThisRun(this.endTurn)
  }

  barrier(): number {
    const { ticket, barriers } = this
    if (barriers.wanted === ticket && this.inTurn) return ticket
    if (this.inTurn && this.syncIntervalMs === 0) this.waitingTurns++
    const outstanding = barriers.request(ticket)
    if (outstanding === ticket && (this.syncIntervalMs === 0 || !this.inTurn || this.failure !== undefined)) {
      this.requestSync(ticket)
    }
    return outstanding
  }

  /** Resolves when every change so far is really on disk, whatever the sync interval. */
  sync(): Promise<void> {
    if (this.stopped) return Promise.reject(this.failure)
    if (this.synced === this.ticket) return Promise.resolve()
    this.requestSync(this.ticket)
    return this.syncWaiters.wait(this.ticket)
  }

  /** Sends later turns to a new segment. Only between turns. */
  roll(): void {
    this.endTurn()
    this.ticket++
    this.tail = this.startSegment(this.spareBytes ?? Buffer.allocUnsafeSlow(this.tail.buffer.bytes.length))
    this.spareBytes = undefined
    this.open.push(this.tail)
    this.requestSync(this.ticket)
  }

  /** Adds a commit which vouches that all before it was synced, so that harm to that is never taken for a tear. */
  vouch(): void {
    if (this.vouchedTicket === this.ticket || this.synced < this.ticket) return
    this.touch()
    this.vouchedTicket = this.ticket
  }

  /** Ends the current turn now. */
  readonly endTurn = (): void => {
    if (!this.inTurn || this.stopped) return
    this.inTurn = false
    const { buffer, segment } = this.tail
    const lengthBefore = buffer.length
    this.encoder.drain(buffer)
    const hasState = buffer.length > lengthBefore
    if (hasState) segment.hasState = true
    this.commit()
    if (segment.size >= this.folder.disk.segmentBytes) this.roll()
    if (this.failure === undefined && (hasState || !this.gathers())) this.write()
  }

  /** Fails whatever is outstanding, and resolves once no file is in use. */
  async stop(reason: StoreError): Promise<void> {
    this.stopped = true
    this.failure = reason
    this.syncTimer.stop()
    this.quietTimer.stop()
    this.syncWaiters.settle(Infinity, reason)
    await this.syncing
    this.barriers.fail(reason)
    if (this.synced === this.ticket) this.tail.seal()
  }

  private commit(): void {
    this.tail.commit(this.ticket, this.end.lastSeq, this.end.lastTimeUs)
  }

  private startSegment(bytes?: Buffer): OpenSegment {
    const { disk, path, segments, salt } = this.folder
    const segment = new Segment(path, (segments.at(-1)?.last ?? 0) + 1)
    const buffer = new RecordWriter(salt, bytes)
    buffer.opening()
    const opened = new OpenSegment(disk, segment, buffer, 0, false)
    opened.commit(this.ticket, this.end.lastSeq, this.end.lastTimeUs)
    segments.push(segment)
    return opened
  }

  /** Whether the turn's write can be left to one that is coming anyway, before its publishers are answered. */
  private gathers(): boolean {
    const { tail } = this
    if (this.barriers.wanted !== this.ticket || tail.committed - tail.written > GATHERED_BYTES_MAX) return false
    if (this.syncIntervalMs === 0) return this.syncWanted === this.ticket
    if (this.isGathering) return true
    this.isGathering = true
    afterIo(this.writeGathered)
    return false
  }

  private readonly writeGathered = (): void => {
    this.isGathering = false
    if (this.failure === undefined) this.write()
  }

  /** Returns whether it worked. */
  private write(): boolean {
    const [head] = this.open
    const { syncIntervalMs } = this
    if (head.written === head.committed) return true
    try {
      head.write()
    } catch (error) {
      this.fail(diskError(error))
      return false
    }
    const unsyncedBytesMax = syncIntervalMs > 0 ? UNSYNCED_BYTES_MAX_ON_INTERVAL : UNSYNCED_BYTES_MAX
    if (head.written - head.synced > unsyncedBytesMax) this.requestSync(head.writtenTicket)
    if (this.syncWanted < this.ticket && !this.syncTimer.pending) this.syncTimer.reset(syncIntervalMs || LAZY_SYNC_MS)
    if (syncIntervalMs > 0 && this.failure === undefined) this.barriers.pass(head.writtenTicket)
    return true
  }

  private requestSync(ticket: number): void {
    this.syncWanted = Math.max(this.syncWanted, ticket)
    if (this.syncing !== undefined || this.synced >= ticket) return
    // Waiting out this round of I/O lets one sync serve every connection that had something to say.
    this.syncing = nextTurn().then(() => this.syncWhileWanted())
  }

  private async syncWhileWanted(): Promise<void> {
    let failure: StoreError | undefined
    // Whoever waits for a later sync came while another client waited.
    for (let running = this.beginSync(this.waitingTurns === 1); running !== undefined;) {
      const [head] = this.open
      try {
        this.synced = await running
      } catch (error) {
        failure = diskError(error)
        break
      }
      if (this.stopped) break
      if (head !== this.tail && head.synced === head.committed) {
        this.open.shift()?.seal()
        this.spareBytes = head.buffer.bytes
      }
      if (this.failure !== undefined && this.synced >= this.failedTicket) this.recover()
      // The next sync runs while this one's acknowledgements go out.
      running = this.beginSync()
      this.syncWaiters.settle(this.synced)
      this.barriers.pass(this.synced)
      this.quietTimer.reset(QUIET_MS)
      this.events.onSynced()
      running ??= this.beginSync()
    }
    this.syncing = undefined
    if (failure !== undefined) this.fail(failure)
    if (this.stopped) this.quietTimer.stop()
  }

  private beginSync(isForOneClient = false): Promise<number> | undefined {
    this.endTurn()
    if (this.stopped || this.synced >= this.syncWanted || !this.write()) return undefined
    this.waitingTurns = 0
    return this.open[0].sync(isForOneClient)
  }

  private fail(error: StoreError): void {
    if (this.stopped) return
    if (this.failure === undefined) this.folder.warn(`cannot be written (${error.message}); new messages are refused`)
    this.failure = error
    this.failedTicket = this.ticket
    this.syncWanted = this.synced
    this.syncTimer.reset(RETRY_MS)
    this.syncWaiters.settle(Infinity, error)
    this.barriers.fail(error)
  }

  private recover(): void {
    this.failure = undefined
    this.syncWanted = this.ticket
    this.folder.warn('can be written again')
  }

  private rest(): void {
    this.vouch()
    this.tail.releaseMemory()
    this.spareBytes = undefined
    this.events.onQuiet()
  }
}
