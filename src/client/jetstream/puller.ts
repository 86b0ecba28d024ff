import { ClosedConnectionError, type Msg, type Status, type Subscription } from '@nats-io/nats-core'

import type { ConsumerInfo, PullRequest } from '../../protocol/api/consumer.js'
import { type HeaderBlock, headerValue } from '../../protocol/headers.js'
import type { MessageView } from '../../protocol/message.js'
import { msToNs, nsToMs } from '../../timers/duration.js'
import { isConnected, watchStatus } from '../connection.js'
import { skimMessages } from '../skim.js'
import { Acknowledger, handBack } from './acks.js'
import type { JetStreamApi } from './api.js'
import { askIfGone, ConsumerGoneError } from './consumer-gone.js'
import { consumerOperation } from './consumers.js'
import { Doorbell } from './doorbell.js'
import { JetStreamError } from './errors.js'
import { Delivery, DeliveryView, type Glimpse, headerBlockOf, isDelivery } from './message.js'

const HEARTBEAT_MS = 1000
const MISSED_HEARTBEATS_MAX = 2.5
/** The pause before pulling again after a refusal, so that an election is not met with a flood. */
const REFUSAL_PAUSE_MS = 100
const FOLLOW_EXPIRES_MS = 30_000

export interface PullerOptions {
  heartbeatMs?: number
  /** How long past a pull's `expires` the client waits for the server to end it. The default is the API's timeout. */
  graceMs?: number
  /** The priority group to pull in. The default is the consumer's first. */
  group?: string
  /** Under ack-all, let an ack cover messages that this puller never handed over. */
  coverUnseen?: boolean
  /** The most bytes that one pull brings. A fetch goes on with further pulls. */
  pullBytesMax?: number
  /** Called when deliveries may have been lost on the way: a reconnect, missed heartbeats, a new leader. */
  onInterrupted?: () => void
  /** Called for each message as it comes off the wire, before it is handed over. */
  onArrival?: (delivery: Delivery) => void
}

export interface FetchOptions {
  batch?: number
  /** How long the server waits for messages. 0 asks only for what is there now. */
  expiresMs?: number
  signal?: AbortSignal
  /**
   * A message for which this holds counts as taken and is not yielded, which costs a fraction. It may be asked again
   * about one for which it did not hold. Only for a consumer that takes no acks.
   */
  skip?: (delivery: Glimpse) => boolean
}

interface OpenPull {
  reply: string
  batch: number
  remaining: number
  heartbeats: boolean
}

/**
 * Pulls from one consumer, one fetch at a time. Its inbox outlives each fetch, so a message that comes after we gave up
 * waits for the next fetch, and `close` hands back whatever still waits.
 */
export class Puller {
  readonly acks: Acknowledger
  private readonly inbox: string
  private readonly subscription: Subscription
  private readonly doorbell: Doorbell
  private readonly heartbeatMs: number
  private readonly stopListening: () => void
  private readonly firstServerId: string | undefined
  private readonly arrived: Delivery[] = []
  private readonly glimpse = new DeliveryView()
  private open: OpenPull | undefined
  private pulls = 0
  /** Whether the server ended the last pull because it had nothing more in time. */
  private ranDry = false
  private failure: Error | undefined
  private pinId: string | undefined
  /** By the events alone: a pull sent after reconnecting but before the event would be written off, and sent twice. */
  private connected: boolean
  private pullNotBeforeMs = 0
  private pulledAtMs = 0
  private heardAtMs: number
  /** Pulls in a row that the consumer did not answer. */
  private silences = 0
  private deleted = false
  /** Set while a fetch that skips is waiting. */
  private skips: ((delivery: Glimpse) => boolean) | undefined
  private pullBytesMax: number | undefined

  constructor(
    private readonly api: JetStreamApi,
    readonly consumer: ConsumerInfo,
    private readonly options: PullerOptions = {},
  ) {
    this.acks = new Acknowledger(api, consumer, options.coverUnseen)
    this.doorbell = new Doorbell(api.clock)
    this.heartbeatMs = options.heartbeatMs ?? HEARTBEAT_MS
    this.pullBytesMax = options.pullBytesMax
    this.heardAtMs = api.clock.nowMs()
    this.firstServerId = api.nc.info?.server_id
    this.connected = isConnected(api.nc)
    this.inbox = api.newInbox()
    this.subscription = api.nc.subscribe(`${this.inbox}.*`, { callback: (error, msg) => this.receive(error, msg) })
    this.stopListening = watchStatus(api.nc, (status) => this.onConnection(status))
  }

  /** Up to `batch` messages, once it is full or time is up. */
  async fetch(options: FetchOptions = {}): Promise<Delivery[]> {
    const deliveries: Delivery[] = []
    try {
      for await (const delivery of this.take(options)) deliveries.push(delivery)
    } catch (error) {
      // These count as handed over, so they must reach the caller. The next fetch meets the failure again.
      if (deliveries.length === 0) throw error
    }
    return deliveries
  }

  /** Messages as they arrive, until `limit` have come or the signal aborts. It never pulls more than `limit`. */
  async *follow({
    batch = 100,
    limit = Infinity,
    signal,
  }: FetchOptions & { limit?: number } = {}): AsyncGenerator<Delivery> {
    while (limit > 0 && !signal?.aborted) {
      for await (const delivery of this.take({ batch: Math.min(batch, limit), expiresMs: FOLLOW_EXPIRES_MS, signal })) {
        limit--
        yield delivery
      }
    }
  }

  /** One fetch, a message at a time. What the caller does not take stays for the next fetch. */
  async *take(options: FetchOptions = {}): AsyncGenerator<Delivery> {
    const { batch = 1, expiresMs = this.api.timeoutMs, signal, skip } = options
    const { clock } = this.api
    const expiresAtMs = clock.nowMs() + expiresMs
    const giveUpAtMs = expiresAtMs + (this.options.graceMs ?? this.api.timeoutMs)
    this.ranDry = false
    for (let wanted = batch, asked = false; wanted > 0 && !signal?.aborted;) {
      const delivery = this.arrived.shift()
      if (delivery) {
        this.acks.handedOver(delivery)
        wanted--
        if (!skip?.(delivery)) yield delivery
        continue
      }
      if (this.failure) throw this.failure
      if (this.deleted || (this.silences > 1 && this.connected && !this.open)) await this.checkExistence()
      if (signal?.aborted || this.arrived.length > 0) continue

      const nowMs = clock.nowMs()
      const silentAtMs = Math.max(this.heardAtMs, this.pulledAtMs) + this.heartbeatMs * MISSED_HEARTBEATS_MAX
      if (asked && this.ranDry && nowMs + 1 >= expiresAtMs) return
      if (asked && nowMs >= giveUpAtMs) return this.giveUp()
      if (this.open?.heartbeats && nowMs >= silentAtMs) this.interrupt(0)
      else if (this.open)
        wanted -= await this.awaitArrival(Math.min(giveUpAtMs, this.open.heartbeats ? silentAtMs : Infinity), options)
      else if (!this.connected) await this.doorbell.wait(giveUpAtMs, signal)
      else if (nowMs < this.pullNotBeforeMs) await this.doorbell.wait(this.pullNotBeforeMs, signal)
      else this.pull(wanted, expiresAtMs - nowMs)
      asked ||= this.open !== undefined || !this.connected
    }
  }

  /** Whether the last fetch ended on the server's word that nothing more was there, and not in silence. */
  get isDrained(): boolean {
    return this.ranDry
  }

  /** Stops pulling, and naks what arrived but was never handed over, so that it is redelivered at once. */
  async close(): Promise<void> {
    this.stopListening()
    await handBack(this.api, this.consumer, this.subscription, () => this.arrived.splice(0))
  }

  /** Returns how many messages were skipped meanwhile. */
  private async awaitArrival(deadlineMs: number, { signal, skip }: FetchOptions): Promise<number> {
    let skipped = 0
    const skips = (delivery: Glimpse): boolean => {
      try {
        if (!this.open || this.arrived.length > 0 || !skip?.(delivery)) return false
      } catch {
        // Here it would end the connection's read loop. The fetch asks again, and throws to its caller.
        return false
      }
      skipped++
      if (--this.open.remaining > 0) return true
      this.open = undefined
      this.doorbell.ring()
      return true
    }
    const skim = (message: MessageView): boolean => message.hasReply && skips(this.glimpse.show(message))
    const stopSkimming = skip && skimMessages(this.api.nc, this.subscription.getID(), skim)
    this.skips = skip && skips
    await this.doorbell.wait(deadlineMs, signal)
    this.skips = undefined
    stopSkimming?.()
    if (skipped > 0) this.heard()
    return skipped
  }

  private pull(wanted: number, waitMs: number): void {
    const { stream_name: stream, name, config } = this.consumer
    // The server compares deadlines, not durations, so the limit itself could be refused.
    const expiresMs = Math.min(waitMs, nsToMs(config.max_expires || Infinity) * 0.99)
    const batch = Math.min(wanted, config.max_batch || Infinity)
    const request: PullRequest = { batch, group: this.options.group ?? config.priority_groups?.[0], id: this.pinId }
    if (this.pullBytesMax) request.max_bytes = this.pullBytesMax
    if (waitMs < 1) request.no_wait = true
    else request.expires = msToNs(expiresMs)
    // The server refuses a heartbeat of more than half the expiry.
    if (request.expires && expiresMs >= 2 * this.heartbeatMs + 1) request.idle_heartbeat = msToNs(this.heartbeatMs)

    this.ranDry = false
    this.pulledAtMs = this.api.clock.nowMs()
    this.open = {
      reply: `${this.inbox}.${++this.pulls}`,
      batch,
      remaining: batch,
      heartbeats: 'idle_heartbeat' in request,
    }
    const subject = `${this.api.prefix}.${consumerOperation('MSG.NEXT', stream, name)}`
    this.api.nc.publish(subject, JSON.stringify(request), { reply: this.open.reply })
  }

  private receive(error: Error | null, msg: Msg): void {
    if (error) this.failure = error
    else if (isDelivery(msg)) return this.onDelivery(new Delivery(msg))
    else if (msg.subject === this.open?.reply) this.onStatus(headerBlockOf(msg))
    this.doorbell.ring()
  }

  private onDelivery(delivery: Delivery): void {
    if (this.skips?.(delivery)) return
    this.heard()
    this.acks.arrived(delivery)
    this.arrived.push(delivery)
    this.options.onArrival?.(delivery)
    if (this.consumer.config.priority_policy === 'pinned_client')
      this.pinId = headerValue(delivery.headers, 'Nats-Pin-Id')
    if (this.open && --this.open.remaining === 0) this.open = undefined
    this.doorbell.ring()
  }

  private onStatus({ status }: HeaderBlock): void {
    const code = status.slice(0, 3)
    if (code === '503' || /leadership change|server shutdown/i.test(status)) return this.interrupt(REFUSAL_PAUSE_MS)
    this.heard()
    if (code === '100') return
    const broughtNothing = this.open?.remaining === this.open?.batch
    this.open = undefined
    if (code === '404' || code === '408') this.ranDry = true
    else if (code === '423') this.pinId = undefined
    else if (this.pullBytesMax && /exceeds maxbytes|batch completed/i.test(status))
      this.pullBytesMax *= broughtNothing ? 2 : 1
    else if (/consumer deleted/i.test(status)) this.deleted = true
    else if (/exceeded maxwaiting/i.test(status)) this.pullNotBeforeMs = this.api.clock.nowMs() + REFUSAL_PAUSE_MS
    else {
      const { stream_name: stream, name } = this.consumer
      this.failure = new JetStreamError('pull_refused', `Consumer ${stream} > ${name} refused the pull: ${status}`)
    }
  }

  private onConnection({ type }: Status): void {
    if (type === 'reconnect' || type === 'disconnect') this.connected = type === 'reconnect'
    if (type === 'close') this.failure ??= new ClosedConnectionError()
    else if (type === 'reconnect') this.interrupt(0)
    else if (type === 'disconnect') this.open = undefined
    this.doorbell.ring()
  }

  private heard(): void {
    this.heardAtMs = this.api.clock.nowMs()
    this.silences = 0
  }

  /** Writes off the open pull. The first time we just pull again; from the second we ask what became of the consumer. */
  private interrupt(pauseMs: number): void {
    this.open = undefined
    this.silences++
    this.pullNotBeforeMs = this.api.clock.nowMs() + pauseMs * Math.min(this.silences, 10)
    this.options.onInterrupted?.()
  }

  /** The server never ended the pull. Short fetches have no heartbeats, so this is how they notice a lost consumer. */
  private async giveUp(): Promise<void> {
    if (this.open) this.interrupt(0)
    if (this.silences > 1 && this.connected) await this.checkExistence()
  }

  private async checkExistence(): Promise<void> {
    const silentMs = this.deleted ? 0 : this.api.clock.nowMs() - this.heardAtMs
    const serverChanged = !this.deleted && this.api.nc.info?.server_id !== this.firstServerId
    const gone = await askIfGone(this.api, this.consumer, { silentMs, serverChanged })
    this.failure ??= gone ?? (this.deleted ? new ConsumerGoneError(this.consumer, 'deleted') : undefined)
    if (this.failure) throw this.failure
    this.silences = Math.min(this.silences, 1)
  }
}
