import { ACK_PREFIX } from '../../protocol/ack-subject.js'
import { API_LEVEL } from '../../protocol/api/account.js'
import { type ApiErrorBody, apiErrorBody } from '../../protocol/api/errors.js'
import type { StreamSource } from '../../protocol/api/stream.js'
import { decodeHeaders, encodeHeaders, headerValue } from '../../protocol/headers.js'
import type { MessageView } from '../../protocol/message.js'
import { shortHash } from '../../protocol/short-hash.js'
import type { Clock } from '../../timers/clock.js'
import type { Timer } from '../../timers/scheduler.js'
import type { Agenda } from '../agenda.js'
import type { Bus, BusSubscription, MessageHandler } from '../bus.js'
import { type Destination, Feed } from './feed.js'
import { HEARTBEAT_MS, type Home, OriginRequests } from './origin-requests.js'
import { IDENTITY_HEADER } from './source-header.js'

/** After this much silence, or a refusal, the origin is asked again. */
const SILENCE_MAX_MS = 3 * HEARTBEAT_MS

const MADE_ANEW = apiErrorBody('consumerStreamIdentityMismatch', '').err_code

interface CreateResponse {
  error?: ApiErrorBody
  config?: { ack_policy?: string }
  delivered?: { stream_seq?: number }
  num_pending?: number
}

export interface RemoteAccess {
  readonly home: Home
  readonly agenda: Pick<Agenda, 'task'>
  readonly bus: Pick<Bus, 'publish'>
  /** Subscribes so that a defect in the handler costs only one message. */
  capture(subject: string, handler: MessageHandler): BusSubscription
}

/**
 * Reads an origin as any client would: through its API, with an ordered push consumer. If that is durable, answers to
 * flow control acknowledge, and each connection begins with what was not yet acknowledged.
 */
export class RemoteFeed extends Feed {
  protected lag = 0
  protected originLastSeq = Infinity
  private subscriptions: BusSubscription[] = []
  private consumerSeq = 0
  private deliveredSeq = 0
  /** Undefined until the origin has answered. */
  private isDurable: boolean | undefined
  /** What to report if the watchdog fires before anything else happens. */
  private silence: string | undefined
  /** Whether `error` is about deliveries, which only a delivery can disprove. */
  private isDeliveryAtFault = false
  private isAnswered = false
  private answeredTo = ''
  private copied: { seq: number; timeUs: number } | undefined
  private readonly requests: OriginRequests
  private readonly watchdog: Timer

  constructor(
    destination: Destination,
    clock: Clock,
    source: StreamSource,
    private readonly access: RemoteAccess,
  ) {
    super(
      destination,
      clock,
      source,
      source.external ? `${source.name}:${shortHash(source.external.api)}` : source.name,
    )
    const copier = { name: destination.config().name, isMirror: this.isMirror }
    this.requests = new OriginRequests(source, this.filters, copier, access.home)
    this.watchdog = clock.timer(() => {
      if (this.silence !== undefined) {
        this.error = this.setupFailure(this.silence)
        this.isDeliveryAtFault = this.isAnswered
      }
      this.subscribe()
    })
  }

  connect(): void {
    if (!this.watchdog.pending) this.watchdog.reset(0)
  }

  close(isForGood: boolean): void {
    const { access } = this
    const { deletion } = this.requests
    this.hangUp()
    this.watchdog.stop()
    if (isForGood && deletion && this.isDurable !== false) access.agenda.task(() => access.bus.publish(deletion)).soon()
  }

  private subscribe(): void {
    const { access } = this
    const { subject, body, deliverSubject } = this.requests.connecting(this.position)
    const reply = this.requests.newReplySubject()
    this.hangUp()
    this.consumerSeq = this.deliveredSeq = 0
    this.watchdog.reset(SILENCE_MAX_MS)
    this.isAnswered = false
    this.silence = `no answer came to the request on ${subject}`
    this.subscriptions = [access.capture(reply, (message) => this.onCreated(message, deliverSubject))]
    // A mirror goes on with whichever origin there is.
    const headers = encodeHeaders([
      ['Nats-Required-Api-Level', String(API_LEVEL)],
      [IDENTITY_HEADER, this.isMirror ? '' : this.taken.identity],
    ])
    if (!access.bus.publish(subject, body, { reply, headers })) {
      this.giveUp(this.setupFailure(`nobody answers on ${subject}`))
    }
  }

  private onCreated(message: MessageView, deliverSubject: string): void {
    const response = parseResponse(message.text())
    if (response === undefined) return this.giveUp(this.setupFailure('the answer is not JSON'))
    if (response.error?.err_code === MADE_ANEW && this.taken.identity !== '') {
      this.identifyOrigin('')
      this.hangUp()
      return void this.watchdog.reset(0)
    }
    if (response.error) return this.giveUp(response.error)
    this.isDurable = response.config?.ack_policy === 'flow_control'
    if (this.source.consumer && !this.isDurable) {
      return this.giveUp(apiErrorBody(`${this.isMirror ? 'mirror' : 'source'}ConsumerRequiresFlowControlAcks`))
    }

    const identity = headerValue(decodeHeaders(message.headerBlock()).fields, IDENTITY_HEADER) ?? ''
    if (/^\w+$/.test(identity)) this.identifyOrigin(identity)
    if (!this.isDeliveryAtFault) this.error = undefined
    this.isAnswered = true
    this.heardAtMs = this.clock.nowMs()
    this.lag = Number(response.num_pending) || 0
    this.copied = this.alreadyCopied()
    // A direct consumer starts no further on than the end of its stream. A durable one starts at its ack floor.
    const passedSeq = response.delivered?.stream_seq
    if (passedSeq !== undefined && Number.isSafeInteger(passedSeq)) {
      this.originLastSeq = !this.isDurable && passedSeq < this.position ? passedSeq : Infinity
      this.stayWithin(this.originLastSeq)
      this.startAfter(Math.max(passedSeq, (this.source.opt_start_seq ?? 1) - 1))
    }
    this.hangUp()
    this.silence = `nothing arrives on ${deliverSubject}: the origin's account must export it, and this one import it`
    this.subscriptions = [this.access.capture(deliverSubject, (delivery) => this.onMessage(delivery))]
  }

  private onMessage(message: MessageView): void {
    const reply = message.reply()
    this.heardAtMs = this.clock.nowMs()
    this.watchdog.reset(SILENCE_MAX_MS)
    this.error = this.silence = undefined
    if (!reply.startsWith(ACK_PREFIX)) return this.onControl(message, reply)

    const tokens = reply.split('@')[0].split('.').slice(-4)
    const [seq, consumerSeq, , pending] = tokens.map(Number)
    const timeUs = Number(tokens[2].slice(0, -3))
    const isInOrder =
      consumerSeq === ++this.consumerSeq && [seq, timeUs].every((value) => Number.isSafeInteger(value) && value > 0)
    if (!isInOrder) return this.giveUp(this.setupFailure('a delivery was missed, and is asked for again'))
    const { copied } = this
    const isCopied = copied !== undefined && seq <= copied.seq && timeUs <= copied.timeUs
    const isWanted = !isCopied && seq >= (this.source.opt_start_seq ?? 0)
    if (isWanted && !this.take(message.subject(), message, seq, timeUs)) {
      this.lag = (pending || 0) + 1
      return this.hangUp()
    }
    this.lag = pending || 0
    this.deliveredSeq = seq
    if (this.originLastSeq !== Infinity) this.originLastSeq = seq
  }

  /** Answers flow control only once what came before it is on disk. */
  private onControl(message: MessageView, reply: string): void {
    const { fields } = decodeHeaders(message.headerBlock())
    const sentSeq = Number(headerValue(fields, 'Nats-Last-Consumer') ?? this.consumerSeq)
    const answerTo = reply || headerValue(fields, 'Nats-Consumer-Stalled')
    if (sentSeq !== this.consumerSeq) return this.hangUp()
    this.refusal = undefined
    if (!answerTo) return
    if (answerTo === this.answeredTo) {
      this.error = this.setupFailure(
        'answers to flow control do not reach the origin: its account must export $JS.FC.>, and this one import it',
      )
    }
    const headers = encodeHeaders([
      ['Nats-Last-Consumer', String(this.consumerSeq)],
      ['Nats-Last-Stream', String(this.deliveredSeq)],
    ])
    this.destination.commit((isDurable) => {
      if (!isDurable) return
      this.answeredTo = answerTo
      this.access.bus.publish(answerTo, '', { headers })
    })
  }

  /** Until the watchdog asks again. */
  private giveUp(error: ApiErrorBody): void {
    this.error = error
    this.isDeliveryAtFault = false
    this.hangUp()
  }

  private hangUp(): void {
    this.silence = undefined
    for (const subscription of this.subscriptions.splice(0)) subscription.unsubscribe()
  }
}

function parseResponse(text: string): CreateResponse | undefined {
  try {
    return (JSON.parse(text) as CreateResponse | null) ?? undefined
  } catch {
    return undefined
  }
}
