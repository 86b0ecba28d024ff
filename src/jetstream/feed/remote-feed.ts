import { type ApiErrorBody, apiErrorBody } from '../../protocol/api/errors.js'
import type { StreamSource } from '../../protocol/api/stream.js'
import { decodeHeaders, encodeHeaders, headerValue } from '../../protocol/headers.js'
import type { MessageView } from '../../protocol/message.js'
import type { Clock } from '../../timers/clock.js'
import { msToNs } from '../../timers/duration.js'
import type { Timer } from '../../timers/scheduler.js'
import { randomId } from '../advisories.js'
import type { Bus, BusSubscription, MessageHandler } from '../bus.js'
import { type Destination, Feed } from './feed.js'
import { IDENTITY_HEADER, shortHash } from './source-header.js'

const HEARTBEAT_MS = 1000
/** After this much silence, or a refusal, the origin is asked again. */
const SILENCE_MAX_MS = 3 * HEARTBEAT_MS

const MADE_ANEW = apiErrorBody('consumerStreamIdentityMismatch', '').err_code

interface CreateResponse {
  error?: ApiErrorBody
  delivered?: { stream_seq?: number }
  num_pending?: number
}

export interface RemoteAccess {
  readonly bus: Pick<Bus, 'publish'>
  /** Subscribes so that a defect in the handler costs only one message. */
  capture(subject: string, handler: MessageHandler): BusSubscription
}

/** Reads an origin in another account, as any client would: through its API, with an ordered push consumer. */
export class RemoteFeed extends Feed {
  protected lag = 0
  protected originLastSeq = Infinity
  private subscriptions: BusSubscription[] = []
  private consumerSeq = 0
  /** What to report if the watchdog fires before anything else happens. */
  private silence: string | undefined
  /** Whether `error` is about deliveries, which only a delivery can disprove. */
  private isDeliveryAtFault = false
  private isAnswered = false
  private answeredTo = ''
  private copied: { seq: number; timeUs: number } | undefined
  private readonly watchdog: Timer

  constructor(
    destination: Destination,
    clock: Clock,
    source: StreamSource,
    private readonly external: NonNullable<StreamSource['external']>,
    private readonly access: RemoteAccess,
  ) {
    super(destination, clock, source, `${source.name}:${shortHash(external.api)}`)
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
    // With a filter in the subject, the exporting account can allow some subjects and not others.
    const filter = filters.length === 1 ? filters[0] : undefined
    const config = {
      deliver_subject: deliverSubject,
      deliver_policy: startSeq ? 'by_start_sequence' : startTime ? 'by_start_time' : 'all',
      opt_start_seq: startSeq,
      opt_start_time: startTime,
      ...(filter ? { filter_subject: filter } : { filter_subjects: filters }),
      idle_heartbeat: msToNs(HEARTBEAT_MS),
      flow_control: true,
      direct: true,
    }
    const named = filter ? `.src-${randomId(8)}.${filter}` : ''
    const subject = `${external.api || '$JS.API'}.CONSUMER.CREATE.${source.name}${named}`

    this.hangUp()
    this.consumerSeq = 0
    this.watchdog.reset(SILENCE_MAX_MS)
    this.isAnswered = false
    this.silence = `no answer came to the request on ${subject}`
    this.subscriptions = [access.capture(reply, (message) => this.onCreated(message, deliverSubject))]
    // A mirror goes on with whichever origin there is.
    const headers = encodeHeaders([[IDENTITY_HEADER, this.isMirror ? '' : this.taken.identity]])
    if (!access.bus.publish(subject, JSON.stringify({ stream_name: source.name, config }), { reply, headers })) {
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

    const identity = headerValue(decodeHeaders(message.headerBlock()).fields, IDENTITY_HEADER) ?? ''
    if (/^\w+$/.test(identity)) this.identifyOrigin(identity)
    if (!this.isDeliveryAtFault) this.error = undefined
    this.isAnswered = true
    this.heardAtMs = this.clock.nowMs()
    this.lag = Number(response.num_pending) || 0
    this.copied = this.alreadyCopied()
    // A direct consumer starts no further on than the end of its stream.
    const passedSeq = response.delivered?.stream_seq
    if (passedSeq !== undefined && Number.isSafeInteger(passedSeq)) {
      this.originLastSeq = passedSeq < this.position ? passedSeq : Infinity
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
    if (!reply.startsWith('$JS.ACK.')) return this.onControl(message, reply)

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
    this.destination.commit((isDurable) => {
      if (!isDurable) return
      this.answeredTo = answerTo
      this.access.bus.publish(answerTo)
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
