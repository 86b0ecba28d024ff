import { createHash } from 'node:crypto'

import { type ApiErrorBody, apiErrorBody } from '../../protocol/api/errors.js'
import type { StreamSource } from '../../protocol/api/stream.js'
import { decodeHeaders, headerValue } from '../../protocol/headers.js'
import type { MessageView } from '../../protocol/message.js'
import type { Clock } from '../../timers/clock.js'
import { msToNs } from '../../timers/duration.js'
import type { Timer } from '../../timers/scheduler.js'
import { asToken, randomId } from '../advisories.js'
import type { Bus, BusSubscription, MessageHandler } from '../bus.js'
import { type Destination, Feed } from './feed.js'

const HEARTBEAT_MS = 1000
/** After this much silence, or a refusal, the origin is asked again. */
const SILENCE_MAX_MS = 3 * HEARTBEAT_MS

export interface RemoteAccess {
  readonly bus: Pick<Bus, 'publish'>
  /** Subscribes so that a defect in the handler costs only one message. */
  capture(subject: string, handler: MessageHandler): BusSubscription
}

/** Reads an origin in another account, as any client would: through its API, with an ordered push consumer. */
export class RemoteFeed extends Feed {
  protected lag = 0
  private subscriptions: BusSubscription[] = []
  private consumerSeq = 0
  private readonly watchdog: Timer

  constructor(
    destination: Destination,
    clock: Clock,
    source: StreamSource,
    private readonly external: NonNullable<StreamSource['external']>,
    private readonly access: RemoteAccess,
  ) {
    super(destination, clock, source, `${source.name}:${shortHash(external.api)}`)
    this.watchdog = clock.timer(() => this.subscribe())
  }

  connect(): void {
    if (!this.watchdog.pending) this.watchdog.reset(0)
  }

  close(): void {
    this.hangUp()
    this.watchdog.stop()
  }

  private subscribe(): void {
    const { access, source, external, filters, position } = this
    const deliverSubject = `${external.deliver || `$JS.${this.isMirror ? 'M' : 'S'}`}.${randomId(8)}`
    const reply = `$JSC.R.${randomId(8)}`
    const startSeq = position > 0 ? position + 1 : source.opt_start_seq
    const startTime = startSeq ? undefined : source.opt_start_time
    const config = {
      deliver_subject: deliverSubject,
      deliver_policy: startSeq ? 'by_start_sequence' : startTime ? 'by_start_time' : 'all',
      opt_start_seq: startSeq,
      opt_start_time: startTime,
      ...(source.filter_subject ? { filter_subject: source.filter_subject } : { filter_subjects: filters }),
      idle_heartbeat: msToNs(HEARTBEAT_MS),
      flow_control: true,
      direct: true,
    }
    // With a filter in the subject, the exporting account can allow some subjects and not others.
    const named = source.filter_subject ? `.src-${randomId(8)}.${source.filter_subject}` : ''
    const subject = `${external.api || '$JS.API'}.CONSUMER.CREATE.${source.name}${named}`

    this.hangUp()
    this.consumerSeq = 0
    this.watchdog.reset(SILENCE_MAX_MS)
    this.subscriptions = [
      access.capture(deliverSubject, (message) => this.onMessage(message)),
      access.capture(reply, (message) => this.onCreated(message.text())),
    ]
    if (!access.bus.publish(subject, JSON.stringify({ stream_name: source.name, config }), { reply })) {
      this.error = this.setupFailure(`nobody answers on ${subject}`)
    }
  }

  private onCreated(text: string): void {
    try {
      const response = JSON.parse(text) as { error?: ApiErrorBody; delivered?: { stream_seq?: number } }
      this.error = response.error
      if (response.error) return
      this.heardAtMs = this.clock.nowMs()
      const passedSeq = response.delivered?.stream_seq ?? 0
      if (Number.isSafeInteger(passedSeq)) this.startAfter(passedSeq)
    } catch {
      this.error = this.setupFailure('the answer is not JSON')
    }
  }

  private onMessage(message: MessageView): void {
    const reply = message.reply()
    this.heardAtMs = this.clock.nowMs()
    this.watchdog.reset(SILENCE_MAX_MS)
    if (!reply.startsWith('$JS.ACK.')) return this.onControl(message, reply)

    const [seq, consumerSeq, timeNs, pending] = reply.split('@')[0].split('.').slice(-4)
    const timeUs = Number(timeNs.slice(0, -3))
    const isInOrder =
      Number(consumerSeq) === ++this.consumerSeq &&
      [Number(seq), timeUs].every((value) => Number.isSafeInteger(value) && value > 0)
    if (isInOrder && this.take(message.subject(), message, Number(seq), timeUs)) this.lag = Number(pending) || 0
    else this.hangUp()
  }

  /** Answers flow control only once what came before it is on disk. */
  private onControl(message: MessageView, reply: string): void {
    const { fields } = decodeHeaders(message.headerBlock())
    const sentSeq = Number(headerValue(fields, 'Nats-Last-Consumer') ?? this.consumerSeq)
    const answerTo = reply || headerValue(fields, 'Nats-Consumer-Stalled')
    if (sentSeq !== this.consumerSeq) this.hangUp()
    else if (answerTo) this.destination.commit((isDurable) => isDurable && this.access.bus.publish(answerTo))
  }

  private hangUp(): void {
    for (const subscription of this.subscriptions.splice(0)) subscription.unsubscribe()
  }

  private setupFailure(reason: string): ApiErrorBody {
    return apiErrorBody(this.isMirror ? 'mirrorConsumerSetupFailed' : 'sourceConsumerSetupFailed', reason)
  }
}

/** How nats-server abbreviates an API prefix. */
function shortHash(text: string): string {
  return asToken(createHash('sha256').update(text).digest().subarray(0, 8))
}
