import type { Outlet } from '../bus.js'
import { sendStatus } from '../status.js'
import type { Pin } from './pin.js'
import { type Pull, readPull } from './pull-request.js'
import { type Claim, HEARTBEAT, type Target, type TargetNeeds } from './target.js'
import { WaitingPull } from './waiting-pull.js'

const NO_MESSAGES = '404 No Messages'
const TIMEOUT = '408 Request Timeout'

export interface PullNeeds extends TargetNeeds {
  readonly pin: Pin
  /** How many messages are yet to be delivered, are due again, and await an ack. */
  counts(): { pending: number; due: number; inFlight: number }
  /** Makes a run of deliveries at once. */
  deliver(): void
}

/** A pull consumer's waiting requests, served in turn, a message each; if `prioritized`, the lowest number first. */
export class PullTarget implements Target {
  private readonly pin: Pin
  private readonly waiting: WaitingPull[] = []
  private claimed: WaitingPull | undefined

  constructor(private readonly needs: PullNeeds) {
    this.pin = needs.pin
  }

  get isOpen(): boolean {
    return this.waiting.length > 0
  }

  isAttended(): boolean {
    this.endStalled()
    return this.countWaiting() > 0
  }

  get extraHeaders(): string {
    return this.pin.id && `Nats-Pin-Id: ${this.pin.id}\r\n`
  }

  info(): ReturnType<Target['info']> {
    return { num_waiting: this.countWaiting() }
  }

  onUpdate(): void {
    if (this.needs.config().priority_policy !== 'pinned_client') this.pin.clear()
  }

  request(reply: string, body: string): void {
    const { needs, pin } = this
    const { bus } = needs
    const config = needs.config()
    const pull = readPull(body, config)
    if (typeof pull === 'string') return sendStatus(bus, reply, pull)
    if (pin.id && pull.id === pin.id) pin.renew()
    else if (pin.id && pull.id) return sendStatus(bus, reply, '423 Nats-Pin-Id mismatch')

    needs.onActivity()
    const capacity = config.max_waiting ?? 0
    // Earlier pulls of the same read have not been served yet, and must not count against this one.
    if (this.isOpen && (pull.no_wait || this.waiting.length >= capacity)) needs.deliver()
    const refusal = pull.no_wait ? this.refuseImpatient(pull) : undefined
    if (refusal) return sendStatus(bus, reply, refusal)
    if (this.waiting.length >= capacity && this.countWaiting() >= capacity) {
      // A client that asked for heartbeats would pull again at once; silence makes it wait until it misses them.
      if (pull.idle_heartbeat <= 0) sendStatus(bus, reply, '409 Exceeded MaxWaiting')
      return
    }
    this.enqueue(reply, pull)
    needs.wake()
  }

  claim(size: number): Claim {
    for (let index = 0; index < this.waiting.length;) {
      const request = this.waiting[index]
      if (!request.outlet.hasInterest()) this.remove(request)
      else if (request.pinId !== '' && request.pinId !== this.pin.id)
        return this.turnAway(request, '423 Nats-Wrong-Pin-Id')
      else if (!this.isEligible(request) || request.isCongested(this.needs)) index++
      else if (!request.fits(size)) return this.turnAway(request, '409 Message Size Exceeds MaxBytes')
      else return this.serve(request, size)
    }
    return undefined
  }

  sent(): void {
    const request = this.claimed as WaitingPull
    if (request.messagesLeft <= 0 && request.hasBytesLeft) this.sendRemainder(request, '409 Batch Completed')
  }

  rest(isDrained: boolean): void {
    if (isDrained) this.endImpatient()
    for (const request of this.waiting) request.rest()
  }

  close(wasDeleted: boolean): void {
    this.pin.clear()
    for (const request of this.waiting.splice(0)) {
      request.stopTimer()
      if (wasDeleted) sendStatus(this.needs.bus, request.outlet.subject, '409 Consumer Deleted')
      else this.sendRemainder(request, '409 Server Shutdown')
    }
  }

  /** Drops the pulls whose client has gone, and counts the rest. */
  private countWaiting(): number {
    for (const request of this.waiting.filter(({ outlet }) => !outlet.hasInterest())) this.remove(request)
    return this.waiting.length
  }

  private refuseImpatient(pull: Pull): string | undefined {
    const { pending, due } = this.needs.counts()
    const available = pending + due
    if (available === 0) return pull.expires === 0 ? NO_MESSAGES : undefined
    this.countWaiting()
    const promised = this.waiting.reduce((sum, request) => sum + request.messagesLeft, 0)
    return available < promised ? '408 Requests Pending' : undefined
  }

  private enqueue(reply: string, pull: Pull): void {
    const request = new WaitingPull(pull, this.needs.bus.outlet(reply), this.needs.clock, this.onTimer)
    if (pull.expires < 0) return this.sendRemainder(request, TIMEOUT)
    this.queueUp(request)
    request.setTimer()
  }

  /** Behind every pull that is as urgent. */
  private queueUp(request: WaitingPull): void {
    const { waiting } = this
    const isPrioritized = this.needs.config().priority_policy === 'prioritized'
    const at = isPrioritized ? waiting.findIndex(({ pull }) => pull.priority > request.pull.priority) : -1
    if (at < 0) waiting.push(request)
    else waiting.splice(at, 0, request)
  }

  private isEligible({ pull, pinId }: WaitingPull): boolean {
    if (pinId !== this.pin.id) return false
    if (pull.min_pending <= 0 && pull.min_ack_pending <= 0) return true
    const { pending, inFlight } = this.needs.counts()
    return (
      (pull.min_pending > 0 && pending >= pull.min_pending) ||
      (pull.min_ack_pending > 0 && inFlight >= pull.min_ack_pending)
    )
  }

  private serve(request: WaitingPull, size: number): Outlet {
    const { priority_policy: policy, priority_groups: groups } = this.needs.config()
    if (policy === 'pinned_client' && this.pin.id === '') {
      request.pinId = this.pin.assign(request.pull.group || (groups?.[0] ?? ''))
    }
    request.take(size)
    if (request.messagesLeft <= 0) this.remove(request)
    else if (this.waiting.length > 1) this.queueUp(this.waiting.splice(this.waiting.indexOf(request), 1)[0])
    this.claimed = request
    return request.outlet
  }

  private readonly onTimer = (request: WaitingPull): void => {
    const { needs } = this
    if (!request.outlet.hasInterest()) this.remove(request)
    else if (request.hasExpired) this.end(request, TIMEOUT)
    this.endStalled()
    if (!this.waiting.includes(request)) return
    request.setTimer()
    sendStatus(needs.bus, request.outlet.subject, HEARTBEAT, needs.progressLines())
  }

  /** As in nats-server, the ack limit keeps a `no_wait` pull waiting only until the next timer fires. */
  private endStalled(): void {
    if (this.needs.isAtAckLimit()) this.endImpatient()
  }

  private endImpatient(): void {
    for (const request of this.waiting.filter(({ isImpatient }) => isImpatient)) {
      this.remove(request)
      sendStatus(this.needs.bus, request.outlet.subject, NO_MESSAGES)
    }
  }

  private turnAway(request: WaitingPull, status: string): Claim {
    this.end(request, status)
    return 'again'
  }

  private end(request: WaitingPull, status: string): void {
    this.remove(request)
    this.sendRemainder(request, status)
  }

  private sendRemainder(request: WaitingPull, status: string): void {
    sendStatus(this.needs.bus, request.outlet.subject, status, request.remainderLines)
  }

  private remove(request: WaitingPull): void {
    request.stopTimer()
    const index = this.waiting.indexOf(request)
    if (index >= 0) this.waiting.splice(index, 1)
    if (this.waiting.length === 0) this.needs.onActivity()
  }
}
