import type { MessageView } from '../../../protocol/message.js'
import type { ResponderTask } from '../tasks.js'
import { BenchClient, type ThreadContext } from './client.js'

/** The queue group of NATS services, so that these responders share the work with `nats bench service serve`. */
const QUEUE_GROUP = 'q'

/** Answers each request with an empty message. With a sleep it works on one at a time. */
export class Responder extends BenchClient {
  private readonly waiting: string[] = []
  private answerAtMs = 0

  constructor(
    thread: ThreadContext,
    private readonly task: ResponderTask,
  ) {
    super(thread)
    this.connection.subscribe(task.subject, QUEUE_GROUP)
  }

  /** Requests may already be arriving, and they count. */
  override start(): void {}

  onMessage(message: MessageView): void {
    if (!message.hasReply) return void this.tally.foreign++
    this.tally.received++
    this.tally.bytes += message.end - message.payloadStart
    if (this.isChecking) this.check(message)
    this.markActive(this.arrivedAtMs)
    if (this.task.sleepMs === 0) {
      this.connection.answer(message, '')
      this.tally.sent++
    } else if (this.waiting.push(message.reply()) === 1) {
      this.answerAtMs = this.arrivedAtMs + this.task.sleepMs
    }
  }

  override onChunkEnd(): void {
    this.onWritable()
  }

  override pump(nowMs: number): number {
    if (this.waiting.length > 0 && nowMs >= this.answerAtMs) {
      this.connection.publish(this.waiting.shift() as string, '')
      this.tally.sent++
      this.answerAtMs = nowMs + this.task.sleepMs
    }
    this.connection.send()
    return this.waiting.length > 0 ? this.answerAtMs : Infinity
  }
}
