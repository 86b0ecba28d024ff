import type { ConsumerConfig } from '../../protocol/api/consumer.js'
import { ByteWriter } from '../../protocol/bytes.js'
import { ownBytes } from '../../protocol/owned.js'
import type { StoredMessage } from '../../store/stored-message.js'
import type { StreamLog } from '../../store/stream-log.js'
import type { Timer } from '../../timers/scheduler.js'
import type { Task } from '../agenda.js'
import { Draft } from '../draft.js'
import type { Runtime } from '../runtime.js'
import type { Backlog } from './backlog.js'
import { Pacer } from './pacer.js'
import type { Pause } from './pause.js'
import type { Target } from './target.js'
import type { Tracker } from './tracker.js'

/** A run stops here, so that it is journalled and sent, and the client works on it while the next is made. */
const RUN_BYTES_MAX = 16 * 1024
/** Bounds a run in which messages are passed over instead of sent. */
const RUN_MESSAGES_MAX = 2048
const EMPTY_HEADERS_BYTES = 'NATS/1.0\r\n\r\n'.length
/** Enough for the numbers of an ack subject, and for the header lines that a consumer may add. */
const ADDED_BYTES_MAX = 256
const DOT = 0x2e

/** Where the messages are. */
export interface MessageSupply {
  readonly log: Pick<StreamLog, 'index' | 'load'>
  /** Whether a message may be delivered. If not, `reader` runs once more of them may. */
  isDurable(seq: number, reader: Task): boolean
  /** The consumer has done with a message. */
  release(seq: number): void
}

export interface DispatcherNeeds {
  readonly runtime: Pick<Runtime, 'agenda' | 'clock' | 'onFault'>
  readonly supply: MessageSupply
  readonly backlog: Pick<Backlog, 'count' | 'peek' | 'take'>
  readonly tracker: Pick<Tracker, 'ledger' | 'isAtAckLimit' | 'nextDue' | 'delivered'>
  readonly pause: Pick<Pause, 'isOn'>
  config(): ConsumerConfig
  target(): Target
}

/** Moves messages from a consumer's backlog, and those that are due again, to its target. */
export class Dispatcher {
  readonly task: Task
  /** In wall time; 0 if nothing was delivered since the broker started. */
  lastDeliveryUs = 0
  private readonly replyPrefix: ByteWriter
  private readonly paceTimer: Timer
  private readonly replayUpToSeq: number
  private pacer: Pacer | undefined
  private isRunning = false

  /** `ackPrefix` is what the subjects to acknowledge on begin with. */
  constructor(
    ackPrefix: string,
    private readonly needs: DispatcherNeeds,
  ) {
    const { agenda, clock } = needs.runtime
    this.task = agenda.task(() => this.run())
    this.paceTimer = clock.timer(() => this.run())
    this.replyPrefix = ByteWriter.holding(ownBytes(ackPrefix))
    this.replayUpToSeq = needs.supply.log.index.lastSeq
  }

  /** `burstBytes` is the size of the largest message, which a rate limit lets through at once. */
  setPace(burstBytes: number): void {
    const config = this.needs.config()
    this.pacer = Pacer.isNeeded(config) ? new Pacer(config, this.replayUpToSeq, burstBytes) : undefined
  }

  run(): void {
    if (this.isRunning) return this.task.soon()
    const target = this.needs.target()
    if (!target.isOpen) return
    this.isRunning = true
    try {
      target.rest(this.needs.pause.isOn || this.sendAll(target))
    } catch (error) {
      this.needs.runtime.onFault(error)
    } finally {
      this.isRunning = false
    }
  }

  close(): void {
    this.paceTimer.stop()
  }

  /** Returns whether there is nothing more that the waiting pulls could be given. */
  private sendAll(target: Target): boolean {
    const { pacer } = this
    const { supply, tracker, backlog, runtime } = this.needs
    const config = this.needs.config()
    const nowMs = runtime.clock.nowMs()
    const nowUs = runtime.clock.wallUs()
    for (let count = 0, bytes = 0; target.isOpen; count++) {
      if (count === RUN_MESSAGES_MAX || bytes > RUN_BYTES_MAX) {
        this.task.later()
        return false
      }
      const due = tracker.nextDue()
      if (!due && tracker.isAtAckLimit) return false
      const seq = due ? due.seq : backlog.peek()
      if (seq === 0) return true
      if (!supply.isDurable(seq, this.task)) return false
      const message = supply.log.load(seq)
      if (message === undefined) continue

      const { timeUs } = message
      const deliveries = due ? due.deliveries + 1 : 1
      const draft = this.address(message, deliveries, due ? backlog.count : backlog.count - 1)
      const payloadSize = message.end - message.start - message.headerSize
      const sizeLine = config.headers_only ? `Nats-Msg-Size: ${payloadSize}\r\n` : ''
      const bodySize = sizeLine
        ? (message.headerSize || EMPTY_HEADERS_BYTES) + sizeLine.length
        : message.end - message.start
      const size = draft.length + bodySize
      const mustWait = pacer !== undefined && this.mustWait(pacer.notBeforeMs(seq, timeUs, size), nowMs)
      const outlet = mustWait ? undefined : target.claim(size)
      if (typeof outlet !== 'object') {
        draft.discard()
        if (outlet === 'again') continue
        return !mustWait
      }

      if (!due) backlog.take(seq)
      tracker.delivered(seq, deliveries, nowMs, nowUs)
      this.lastDeliveryUs = nowUs
      pacer?.sent(timeUs, size, nowMs)
      writeBody(draft, message, sizeLine + target.extraHeaders, !config.headers_only)
      draft.sendTo(outlet)
      target.sent(size)
      if (config.ack_policy === 'none') supply.release(seq)
      bytes += size
    }
    return false
  }

  /** Starts a delivery with its subject, and the subject to acknowledge it on. */
  private address({ subject, seq, timeUs, start, end }: StoredMessage, deliveries: number, pending: number): Draft {
    const draft = Draft.take(subject.length * 3 + this.replyPrefix.length + ADDED_BYTES_MAX + end - start)
    draft.text(subject)
    draft.endSubject()
    draft.copyFrom(this.replyPrefix)
    draft.integer(deliveries)
    draft.byte(DOT)
    draft.integer(seq)
    draft.byte(DOT)
    draft.integer(this.needs.tracker.ledger.deliveredConsumerSeq + 1)
    draft.byte(DOT)
    draft.integer(timeUs)
    draft.text('000.')
    draft.integer(pending)
    draft.endReply()
    return draft
  }

  private mustWait(untilMs: number, nowMs: number): boolean {
    // A timer cannot keep a gap of under a millisecond.
    if (untilMs < nowMs + 1) return false
    this.paceTimer.resetAt(untilMs)
    return true
  }
}

function writeBody(draft: Draft, message: StoredMessage, moreLines: string, hasPayload: boolean): void {
  if (moreLines === '') return draft.bodyOf(message)
  draft.openHeaders(message)
  draft.text(moreLines)
  draft.endHeaders()
  if (hasPayload) draft.payloadOf(message)
}
