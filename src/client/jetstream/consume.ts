import { ClosedConnectionError, type Msg, type Subscription } from '@nats-io/nats-core'

import type { ConsumerInfo } from '../../protocol/api/consumer.js'
import { headerValue } from '../../protocol/headers.js'
import { nsToMs } from '../../timers/duration.js'
import { isConnected, watchStatus } from '../connection.js'
import { Acknowledger, handBack } from './acks.js'
import type { JetStreamApi } from './api.js'
import { askIfGone } from './consumer-gone.js'
import { Doorbell } from './doorbell.js'
import { Delivery, headerBlockOf, isDelivery } from './message.js'
import { Puller, type PullerOptions } from './puller.js'
import { refuseChangeOn } from '../read-only.js'

/** A push consumer says nothing when it is deleted, so after this much silence we ask. */
const SILENCE_MS = 2500

export interface ConsumerReader {
  readonly acks: Acknowledger
  /** Messages as they arrive, until `limit` have come or the signal aborts. */
  follow(options?: { limit?: number; signal?: AbortSignal }): AsyncGenerator<Delivery>
  /** Naks what arrived and was not taken. */
  close(): Promise<void>
}

export interface ConsumeOptions extends PullerOptions {
  /** For a push consumer, the queue group to join instead of its own. */
  queue?: string
}

/** Reads an existing consumer of either kind. */
export function openConsumer(api: JetStreamApi, consumer: ConsumerInfo, options: ConsumeOptions = {}): ConsumerReader {
  refuseChangeOn(api.nc, "take a consumer's messages")
  return consumer.config.deliver_subject ? new PushReader(api, consumer, options) : new Puller(api, consumer, options)
}

class PushReader implements ConsumerReader {
  readonly acks: Acknowledger
  private readonly subscription: Subscription
  private readonly doorbell: Doorbell
  private readonly stopListening: () => void
  private readonly firstServerId: string | undefined
  /** Deliveries, and between them the subjects on which to answer flow control once they have been taken. */
  private readonly arrived: (Delivery | string)[] = []
  private failure: Error | undefined
  private heardAtMs: number
  /** How long the last disconnect lasted. Only then can a subscribed consumer count as inactive. */
  private outageMs = 0

  constructor(
    private readonly api: JetStreamApi,
    private readonly consumer: ConsumerInfo,
    options: ConsumeOptions,
  ) {
    const { deliver_subject: target = '', deliver_group: group } = consumer.config
    this.acks = new Acknowledger(api, consumer, options.coverUnseen)
    this.doorbell = new Doorbell(api.clock)
    this.heardAtMs = api.clock.nowMs()
    this.firstServerId = api.nc.info?.server_id
    const callback = (error: Error | null, msg: Msg): void => this.receive(error, msg)
    this.subscription = api.nc.subscribe(target, { queue: options.queue ?? group, callback })
    let droppedAtMs = 0
    this.stopListening = watchStatus(api.nc, ({ type }) => {
      if (type === 'disconnect') droppedAtMs = api.clock.nowMs()
      if (type === 'reconnect') this.outageMs = api.clock.nowMs() - droppedAtMs
      this.doorbell.ring()
    })
  }

  async *follow({ limit = Infinity, signal }: { limit?: number; signal?: AbortSignal } = {}): AsyncGenerator<Delivery> {
    const { clock, nc } = this.api
    const silenceMs = Math.max(SILENCE_MS, 2.5 * nsToMs(this.consumer.config.idle_heartbeat ?? 0))
    while (limit > 0 && !signal?.aborted) {
      const next = this.arrived.shift()
      if (typeof next === 'string') nc.publish(next)
      else if (next) {
        this.acks.handedOver(next)
        limit--
        yield next
      } else if (this.failure || nc.isClosed()) throw this.failure ?? new ClosedConnectionError()
      else if (!isConnected(nc)) await this.doorbell.wait(clock.nowMs() + silenceMs, signal)
      else if (clock.nowMs() < this.heardAtMs + silenceMs) await this.doorbell.wait(this.heardAtMs + silenceMs, signal)
      else await this.checkExistence()
    }
  }

  async close(): Promise<void> {
    this.stopListening()
    const leftovers = (): Delivery[] => this.arrived.splice(0).filter((next) => next instanceof Delivery)
    await handBack(this.api, this.consumer, this.subscription, leftovers)
  }

  private receive(error: Error | null, msg: Msg): void {
    this.heardAtMs = this.api.clock.nowMs()
    if (error) this.failure = error
    else if (isDelivery(msg)) {
      const delivery = new Delivery(msg)
      this.acks.arrived(delivery)
      this.arrived.push(delivery)
    } else {
      const { status, fields } = headerBlockOf(msg)
      const flowControl = msg.reply || headerValue(fields, 'Nats-Consumer-Stalled')
      if (status.startsWith('100') && flowControl) this.arrived.push(flowControl)
    }
    this.doorbell.ring()
  }

  private async checkExistence(): Promise<void> {
    const { api } = this
    const serverChanged = api.nc.info?.server_id !== this.firstServerId
    const gone = await askIfGone(api, this.consumer, { silentMs: this.outageMs, serverChanged })
    this.failure ??= gone
    this.heardAtMs = api.clock.nowMs()
    this.outageMs = 0
  }
}
