import { decodeHeaders, headerValue } from '../../protocol/headers.js'
import type { MessageView } from '../../protocol/message.js'
import { nsToMs } from '../../timers/duration.js'
import type { Timer } from '../../timers/scheduler.js'
import { randomId } from '../advisories.js'
import type { BusSubscription, Outlet } from '../bus.js'
import { sendStatus } from '../status.js'
import { HEARTBEAT, type Target, type TargetNeeds } from './target.js'

const WINDOW_START_BYTES = 2 * 1024 * 1024
const WINDOW_MAX_BYTES = 32 * 1024 * 1024

export interface PushNeeds extends TargetNeeds {
  hasUnacknowledged(): boolean
  /** Everything up to a delivery has been dealt with. */
  acknowledgeUpTo(seq: number, consumerSeq: number): void
}

/**
 * A push consumer's deliver subject. With flow control, the client is asked to answer once half of a window is
 * unconfirmed, delivery stops when all of it is, and each answer doubles the window. Where answers are the acks,
 * one is also asked for at the ack limit, and with a heartbeat while any message awaits it.
 */
export class PushTarget implements Target {
  readonly extraHeaders = ''
  private isActive: boolean
  private readonly outlet: Outlet
  private readonly subscriptions: BusSubscription[]
  private readonly heartbeat: Timer
  /** The deliver group that it began with, whose subscribers are still served after an update names another. */
  private readonly firstGroup: string | undefined
  private readonly answersAreAcks: boolean
  private wasServed = false
  private awaitsDrain = false
  private windowBytes: number
  private unconfirmedBytes = 0
  /** The flow control request that awaits its answer, and how many bytes that will confirm. */
  private probe: { reply: string; bytes: number } | undefined

  constructor(
    subject: string,
    /** What the subjects of answers to flow control begin with. */
    private readonly flowPrefix: string,
    private readonly needs: PushNeeds,
  ) {
    const { bus, clock } = needs
    const config = needs.config()
    this.outlet = bus.outlet(subject)
    this.heartbeat = clock.timer(() => this.sendHeartbeat())
    this.windowBytes = config.flow_control ? WINDOW_START_BYTES : Infinity
    this.answersAreAcks = config.ack_policy === 'flow_control'
    this.firstGroup = config.deliver_group
    this.isActive = this.outlet.hasSubscriber(this.firstGroup)
    this.subscriptions = config.flow_control
      ? [bus.subscribe(`${flowPrefix}*`, (message) => this.confirm(message))]
      : []
    this.subscriptions.push(bus.watchInterest(subject, () => this.checkInterest()))
    this.delayHeartbeat()
  }

  get isOpen(): boolean {
    return this.isActive && !this.awaitsDrain && this.unconfirmedBytes <= this.windowBytes
  }

  isAttended(): boolean {
    return this.isActive
  }

  claim(): Outlet | undefined {
    if (!this.outlet.isCongested()) return this.outlet
    this.awaitsDrain = true
    this.outlet.whenDrained(() => {
      this.awaitsDrain = false
      this.needs.wake()
    })
    return undefined
  }

  sent(size: number): void {
    this.wasServed = true
    this.unconfirmedBytes += size
    this.probeIfNeeded()
  }

  rest(): void {
    if (this.wasServed) this.delayHeartbeat()
    this.wasServed = false
  }

  close(): void {
    this.isActive = false
    this.heartbeat.stop()
    for (const subscription of this.subscriptions.reverse()) subscription.unsubscribe()
  }

  request(reply: string): void {
    sendStatus(this.needs.bus, reply, '409 Consumer is push based')
  }

  onUpdate(): void {
    this.checkInterest()
  }

  info(): ReturnType<Target['info']> {
    return { num_waiting: 0, push_bound: this.isActive || undefined }
  }

  private checkInterest(): void {
    const { outlet, needs } = this
    const isActive = outlet.hasSubscriber(needs.config().deliver_group) || outlet.hasSubscriber(this.firstGroup)
    if (isActive === this.isActive) return
    this.isActive = isActive
    // Whoever subscribes next never saw the open request, and could not answer it.
    this.probe = undefined
    this.unconfirmedBytes = 0
    this.delayHeartbeat()
    needs.onActivity()
    this.needs.wake()
  }

  private probeIfNeeded(): void {
    if (this.unconfirmedBytes > this.windowBytes / 2 || (this.answersAreAcks && this.needs.isAtAckLimit()))
      this.sendProbe()
  }

  private sendProbe(): void {
    if (this.probe) return
    this.probe = { reply: this.flowPrefix + randomId(4), bytes: this.unconfirmedBytes }
    sendStatus(this.needs.bus, this.outlet.subject, '100 FlowControl Request', '', this.probe.reply)
  }

  private confirm(answer: MessageView): void {
    if (answer.subject() !== this.probe?.reply) return
    this.unconfirmedBytes -= this.probe.bytes
    this.windowBytes = Math.min(this.windowBytes * 2, WINDOW_MAX_BYTES)
    this.probe = undefined
    if (this.answersAreAcks) this.acknowledge(answer)
    // One very large message can leave the window full even now.
    if (this.unconfirmedBytes > this.windowBytes) this.probeIfNeeded()
    this.needs.wake()
  }

  private acknowledge(answer: MessageView): void {
    const { fields } = decodeHeaders(answer.headerBlock())
    const count = (name: string): number => Number(/^\d+$/.exec(headerValue(fields, name) ?? '')?.[0] ?? 0)
    this.needs.acknowledgeUpTo(count('Nats-Last-Stream'), count('Nats-Last-Consumer'))
  }

  private delayHeartbeat(): void {
    const intervalNs = this.needs.config().idle_heartbeat
    if (intervalNs && this.isActive) this.heartbeat.reset(nsToMs(intervalNs))
    else this.heartbeat.stop()
  }

  private sendHeartbeat(): void {
    this.delayHeartbeat()
    const stalled = this.probe ? `Nats-Consumer-Stalled: ${this.probe.reply}\r\n` : ''
    sendStatus(this.needs.bus, this.outlet.subject, HEARTBEAT, this.needs.progressLines() + stalled)
    if (this.answersAreAcks && this.needs.hasUnacknowledged()) this.sendProbe()
  }
}
