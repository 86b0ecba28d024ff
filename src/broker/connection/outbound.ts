import { Socket } from 'node:net'
import type { Duplex } from 'node:stream'

import type { Sender } from '../../jetstream/bus.js'
import type { ByteWriter } from '../../protocol/bytes.js'
import { OutputBuffer, recycleSlabs } from '../../protocol/output-buffer.js'
import type { Clock } from '../../timers/clock.js'
import { afterThisRun } from '../../timers/native.js'
import type { Timer } from '../../timers/scheduler.js'
import type { Limits } from '../limits.js'
import type { CloseReason } from './close-reason.js'
import type { FlushQueue } from './flush-queue.js'
import { Habit } from './lookout.js'

/** This much is written at once, while it is still in the processor's cache, instead of at the end of the turn. */
const EARLY_FLUSH_SIZE = 120 * 1024
/** The write deadline applies to each write, so a reader that is slow but steady meets it. */
const WRITE_SIZE_MAX = 512 * 1024
const CONGESTED_SIZE = 2 * 1024 * 1024
/** How long publishers wait for a write that does not complete: briefly at first, longer as the limit nears. */
const PATIENCE_MS = 50
const LAST_PATIENCE_MS = 2000
const LAST_PATIENCE_SHARE = 0.5
const CLOSE_FLUSH_MAX_MS = 2000

/**
 * Everything on its way to one client. It is written once per turn of the event loop, one write at a time.
 *
 * When it backs up, the publishers that feed it are held for as long as the client keeps reading. A client that has
 * stopped reading holds nobody: it runs into the pending limit or the write deadline, and is cut off.
 */
export class Outbound {
  /** How often a publisher was held for this client. */
  stalls = 0
  private readonly buffer = new OutputBuffer()
  private readonly habit = new Habit()
  private inFlight: ByteWriter[] = []
  private inFlightSize = 0
  private writeStartedAtMs = 0
  private scheduled = false
  private ended = false
  private readonly timer: Timer
  private held: Set<Sender> | undefined
  private drainCallbacks: (() => void)[] | undefined

  constructor(
    private readonly transport: Duplex,
    private readonly limits: Limits,
    private readonly clock: Clock,
    private readonly flushQueue: FlushQueue,
    private readonly onFailure: (reason: CloseReason) => void,
  ) {
    this.timer = clock.timer(() => this.onTimer())
  }

  get pendingSize(): number {
    return this.buffer.size + this.inFlightSize
  }

  get isCongested(): boolean {
    return this.pendingSize > Math.min(CONGESTED_SIZE, this.limits.maxPending / 4)
  }

  /** A writer with room for this many bytes. Call `commit` after using it. */
  reserve(size: number): ByteWriter {
    if (!this.scheduled) this.schedule()
    return this.buffer.reserve(size)
  }

  /** `sender` is who caused what was just written, and can be made to wait. */
  commit(sender?: Sender): void {
    if (this.pendingSize > EARLY_FLUSH_SIZE || this.limits.maxPending < EARLY_FLUSH_SIZE * 4) this.relieve(sender)
  }

  text(text: string): void {
    this.reserve(text.length * 3).text(text)
    this.commit()
  }

  whenDrained(callback: () => void): void {
    if (this.isCongested) (this.drainCallbacks ??= []).push(callback)
    else this.flushQueue.later(callback)
  }

  flushScheduled(): void {
    this.scheduled = false
    this.flush()
    this.flushQueue.lookout.wrote(this.habit)
  }

  /** The client has sent something. */
  heard(): void {
    this.flushQueue.lookout.heard(this.habit)
  }

  /** Sends what is left, for a short while at most, and closes the transport. */
  end(): void {
    if (this.ended) return
    for (const slab of this.buffer.take()) this.transport.write(slab.bytes.subarray(0, slab.length))
    this.stop()
    const timer = this.clock.after(Math.min(this.limits.writeDeadlineMs, CLOSE_FLUSH_MAX_MS), () => this.abort())
    this.transport.once('close', () => timer.stop())
    this.transport.end(() => this.abort())
  }

  abort(): void {
    this.stop()
    this.transport.destroy()
  }

  private stop(): void {
    this.ended = true
    this.inFlightSize = 0
    this.timer.stop()
    this.flush()
    this.onDrained()
  }

  private schedule(): void {
    this.scheduled = true
    this.flushQueue.add(this)
  }

  private flush(): void {
    if (this.ended) return recycleSlabs(this.buffer.take())
    const { transport } = this
    while (this.inFlightSize === 0 && this.buffer.size > 0) {
      const slabs = this.buffer.take(WRITE_SIZE_MAX)
      const last = slabs[slabs.length - 1]
      let size = 0
      if (slabs.length > 1) transport.cork()
      for (const slab of slabs) {
        size += slab.length
        transport.write(slab.bytes.subarray(0, slab.length), slab === last ? this.onWritten : undefined)
      }
      if (slabs.length > 1) transport.uncork()
      if (transport.writableLength === 0) this.recycle(slabs)
      else this.awaitWrite(slabs, size)
    }
    if ((this.held ?? this.drainCallbacks) !== undefined && !this.isCongested) this.onDrained()
  }

  private awaitWrite(slabs: ByteWriter[], size: number): void {
    this.inFlight = slabs
    this.inFlightSize = size
    this.writeStartedAtMs = this.clock.nowMs()
    this.armTimer()
  }

  private readonly onWritten = (error?: Error | null): void => {
    if (error || this.inFlightSize === 0 || this.transport.writableLength > 0) return
    this.recycle(this.inFlight)
    this.inFlight = []
    this.inFlightSize = 0
    this.timer.stop()
    this.flush()
  }

  /** A socket has copied what it wrote, a WebSocket's too. Any other stream may have handed the buffer to its reader. */
  private recycle(slabs: ByteWriter[]): void {
    if (this.transport instanceof Socket || 'endsInSocket' in this.transport) recycleSlabs(slabs)
  }

  private relieve(sender: Sender | undefined): void {
    this.flush()
    if (this.pendingSize > this.limits.maxPending) return this.fail('Slow Consumer (Pending Bytes)')
    if (sender === undefined || !this.isCongested || this.held?.has(sender)) return
    if (this.clock.nowMs() >= this.patienceEndsAtMs()) return
    ;(this.held ??= new Set()).add(sender)
    this.stalls++
    sender.hold()
    this.armTimer()
  }

  private patienceEndsAtMs(): number {
    const nearLimit = this.pendingSize > this.limits.maxPending * LAST_PATIENCE_SHARE
    return this.writeStartedAtMs + (nearLimit ? LAST_PATIENCE_MS : PATIENCE_MS)
  }

  private armTimer(): void {
    const deadlineMs = this.writeStartedAtMs + this.limits.writeDeadlineMs
    this.timer.resetAt(this.held ? Math.min(deadlineMs, this.patienceEndsAtMs()) : deadlineMs)
  }

  private onTimer(): void {
    const nowMs = this.clock.nowMs()
    if (nowMs >= this.writeStartedAtMs + this.limits.writeDeadlineMs) return this.fail('Slow Consumer (Write Deadline)')
    if (nowMs >= this.patienceEndsAtMs()) this.releaseHeld()
    this.armTimer()
  }

  private onDrained(): void {
    this.releaseHeld()
    for (const callback of this.drainCallbacks ?? []) this.flushQueue.later(callback)
    this.drainCallbacks = undefined
  }

  private releaseHeld(): void {
    const { held } = this
    this.held = undefined
    for (const sender of held ?? []) sender.release()
  }

  /** The connection closes later, since closing it tells JetStream, which may be in the middle of this delivery. */
  private fail(reason: CloseReason): void {
    afterThisRun(() => this.onFailure(reason))
    this.abort()
  }
}
