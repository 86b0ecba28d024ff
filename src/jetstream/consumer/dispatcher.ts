import type { StoredMessage } from '../../store/stored-message.js'
import type { Timer } from '../../timers/scheduler.js'
import type { Task } from '../agenda.js'
import type { Outlet } from '../bus.js'
import { withHeaderLines } from '../header-lines.js'
import type { Consumer } from './consumer.js'
import { Pacer } from './pacer.js'

/** One run sends no more than this before others get a turn. */
const RUN_MESSAGES_MAX = 2048
const RUN_BYTES_MAX = 4 * 1024 * 1024

/** Moves messages from a consumer's backlog, and those that are due again, to its target. */
export class Dispatcher {
  readonly task: Task
  /** In wall time; 0 if nothing was delivered since the broker started. */
  lastDeliveryUs = 0
  private readonly replyPrefix: string
  private readonly paceTimer: Timer
  private readonly replayUpToSeq: number
  private pacer: Pacer | undefined
  private isRunning = false

  constructor(private readonly consumer: Consumer) {
    const { agenda, clock } = consumer.runtime
    this.task = agenda.task(() => this.run())
    this.paceTimer = clock.timer(() => this.run())
    this.replyPrefix = `$JS.ACK.${consumer.address}.`
    this.replayUpToSeq = consumer.stream.log.index.lastSeq
    this.configure()
  }

  configure(): void {
    const { config, stream, runtime } = this.consumer
    const burstBytes = stream.config.max_msg_size > 0 ? stream.config.max_msg_size : runtime.maxPayload
    this.pacer = Pacer.isNeeded(config) ? new Pacer(config, this.replayUpToSeq, burstBytes) : undefined
  }

  run(): void {
    const { consumer } = this
    if (this.isRunning) return this.task.soon()
    if (!consumer.target.isOpen) return
    this.isRunning = true
    try {
      consumer.target.rest(consumer.pause.isOn || this.sendAll())
    } catch (error) {
      consumer.runtime.onFault(error)
    } finally {
      this.isRunning = false
    }
  }

  close(): void {
    this.paceTimer.stop()
  }

  /** Returns whether there is nothing more that the waiting pulls could be given. */
  private sendAll(): boolean {
    const { consumer, pacer } = this
    const { stream, tracker, target, backlog, config } = consumer
    const nowMs = consumer.runtime.clock.nowMs()
    const nowUs = consumer.runtime.clock.wallUs()
    for (let count = 0, bytes = 0; target.isOpen; count++) {
      if (count === RUN_MESSAGES_MAX || bytes > RUN_BYTES_MAX) {
        this.task.later()
        return false
      }
      const due = tracker.nextDue()
      if (!due && consumer.isAtAckLimit) return false
      const seq = due ? due.seq : backlog.peek()
      if (seq === 0) return true
      if (!stream.commits.isDurable(seq, this.task)) return false
      const message = stream.log.load(seq)
      if (message === undefined) continue

      const { subject, timeUs } = message
      const deliveries = due ? due.deliveries + 1 : 1
      const consumerSeq = tracker.ledger.deliveredConsumerSeq + 1
      const pending = due ? backlog.count : backlog.count - 1
      const reply = `${this.replyPrefix}${deliveries}.${seq}.${consumerSeq}.${timeUs}000.${pending}`
      const headersOnly = config.headers_only ? withoutPayload(message) : undefined
      const size = subject.length + reply.length + (headersOnly?.length ?? message.end - message.start)
      if (pacer && this.mustWait(pacer.notBeforeMs(seq, timeUs, size), nowMs)) return false
      const outlet = target.claim(size)
      if (outlet === undefined) return true

      if (!due) backlog.take(seq)
      tracker.delivered(seq, deliveries, nowMs, nowUs)
      this.lastDeliveryUs = nowUs
      pacer?.sent(timeUs, size, nowMs)
      send(outlet, message, reply, headersOnly, target.extraHeaders)
      target.sent(size)
      if (config.ack_policy === 'none') stream.retention.release(seq)
      bytes += size
    }
    return false
  }

  private mustWait(untilMs: number, nowMs: number): boolean {
    // A timer cannot keep a gap of under a millisecond.
    if (untilMs < nowMs + 1) return false
    this.paceTimer.resetAt(untilMs)
    return true
  }
}

function withoutPayload(message: StoredMessage): Buffer {
  const payloadSize = message.end - message.start - message.headerSize
  return withHeaderLines(message.headerBlock(), `Nats-Msg-Size: ${payloadSize}\r\n`)
}

function send(
  outlet: Outlet,
  message: StoredMessage,
  reply: string,
  headersOnly: Buffer | undefined,
  extra: string,
): void {
  if (!headersOnly && extra === '') {
    outlet.send(message.subject, reply, message.bytes, message.start, message.headerSize, message.end)
    return
  }
  const headers = withHeaderLines(headersOnly ?? message.headerBlock(), extra)
  const bytes = headersOnly ? headers : Buffer.concat([headers, message.payload()])
  outlet.send(message.subject, reply, bytes, 0, headers.length, bytes.length)
}
