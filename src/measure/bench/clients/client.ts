import type { BodyCodec } from '../../../client/bodies/codec.js'
import type { MessageExpression } from '../../../client/expression.js'
import { LoadConnection, type LoadListener } from '../../../client/load/connection.js'
import type { ConnectionTarget } from '../../../client/target.js'
import { NO_BYTES, wordsOf } from '../../../protocol/bytes.js'
import type { MessageView } from '../../../protocol/message.js'
import { systemClock } from '../../../timers/system-clock.js'
import type { Histogram } from '../../histogram.js'
import type { FlowWindow } from '../flow-window.js'
import type { SequenceLedger } from '../sequence-ledger.js'
import { hasStamp, readHeaderStamp, STAMP_FIELD_SIZE, STAMP_SIZE } from '../stamp.js'
import { type Phase, Tally } from '../tasks.js'
import type { ReplayFeed } from '../traffic/replay-feed.js'
import { type CheckContext, checkMessage } from './checker.js'
import type { Pumped, SendLoop } from './send-loop.js'

const headerStamp = Buffer.alloc(STAMP_SIZE)
const headerStampWords = wordsOf(headerStamp)

/** What the clients of one thread share. */
export interface ThreadContext {
  target: ConnectionTarget
  /** The stamp time at which the thread's clock was zero. */
  originNs: number
  /** How far a stamp may be ahead before the clocks count as wrong. */
  clockAgreementNs: number
  checks: MessageExpression[]
  decoder?: BodyCodec
  encoder?: BodyCodec
  replay: ReplayFeed | undefined
  latency: Histogram
  loop: SendLoop
  flow: FlowWindow | undefined
  /** The stream sequences that the readers of one consumer have had between them. */
  sharedLedger: SequenceLedger
  onDone(): void
  onFailure(reason: string): void
}

/** One connection in one role. The clock is read once for each chunk from the socket, never for each message. */
export abstract class BenchClient implements LoadListener, Pumped {
  readonly connection: LoadConnection
  tally = new Tally()
  done = false
  protected warmup = false
  /** When the chunk that is being parsed arrived. */
  protected arrivedAtMs = 0
  /** What `findStamp` pointed into. */
  protected stampWords = headerStampWords
  protected readonly isChecking: boolean
  private heldLatencyNs = 0
  private heldCount = 0
  private chunk = NO_BYTES
  private chunkWords = wordsOf(NO_BYTES)

  constructor(protected readonly thread: ThreadContext) {
    this.connection = new LoadConnection(thread.target, this)
    this.isChecking = thread.checks.length > 0
  }

  get mayBlock(): boolean {
    return false
  }

  start(phase: Phase): void {
    this.tally = new Tally()
    this.warmup = phase.warmup
    this.done = false
  }

  windDown(): void {}

  expect(_count: number): void {}

  /** Called a few times a second, for timeouts. */
  tick(_nowMs: number): void {}

  pump(_nowMs: number): number {
    return Infinity
  }

  report(): Tally {
    return this.tally
  }

  async close(): Promise<void> {
    await this.connection.close()
  }

  abstract onMessage(message: MessageView, sid: number): void

  onChunkStart(): void {
    this.arrivedAtMs = systemClock.nowMs()
  }

  onChunkEnd(): void {
    if (this.heldCount > 0) this.thread.latency.record(this.heldLatencyNs, this.heldCount)
    this.heldCount = 0
  }

  onWritable(): void {
    this.thread.loop.wakeAt(this.pump(systemClock.nowMs()))
  }

  onDisconnect(): void {}

  onReconnect(): void {
    this.tally.reconnects++
    this.onWritable()
  }

  onServerError(text: string): void {
    this.tally.serverError = text
    if (/permissions violation|maximum (payload|subscriptions)/i.test(text)) this.onFailure(`The server said: ${text}`)
  }

  protected onFailure(reason: string): void {
    this.thread.onFailure(reason)
  }

  protected stampTimeNs(atMs: number): number {
    return this.thread.originNs + Math.round(atMs * 1e6)
  }

  protected markActive(atMs: number): void {
    this.tally.lastAtNs = this.stampTimeNs(atMs)
    if (Number.isNaN(this.tally.firstAtNs)) this.tally.firstAtNs = this.tally.lastAtNs
  }

  /** Messages that were written together and read together have one latency, so they are recorded together. */
  protected recordLatency(latencyNs: number): void {
    if (latencyNs !== this.heldLatencyNs && this.heldCount > 0) {
      this.thread.latency.record(this.heldLatencyNs, this.heldCount)
      this.heldCount = 0
    }
    this.heldLatencyNs = latencyNs
    this.heldCount++
  }

  /** Where a message's stamp lies in `stampWords`, or -1. A header comes first: a replayed payload may hold an old one. */
  protected findStamp(message: MessageView): number {
    const { bytes, payloadStart } = message
    if (payloadStart - message.start > STAMP_FIELD_SIZE && readHeaderStamp(message.headerBlock(), headerStamp)) {
      this.stampWords = headerStampWords
      return 0
    }
    if (!hasStamp(bytes, payloadStart, message.end)) return -1
    if (bytes !== this.chunk) this.chunkWords = wordsOf((this.chunk = bytes))
    if (this.stampWords !== this.chunkWords) this.stampWords = this.chunkWords
    return payloadStart
  }

  protected check(message: MessageView, context?: CheckContext): void {
    checkMessage(this.thread, message, this.tally, context)
  }

  protected finish(): void {
    if (this.done) return
    this.done = true
    this.thread.onDone()
  }
}
