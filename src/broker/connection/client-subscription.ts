import type { Sender } from '../../jetstream/bus.js'
import { msgSizeMax, writeMsg } from '../../protocol/encoder.js'
import type { MessageView } from '../../protocol/message.js'
import type { Permissions } from '../auth/permissions.js'
import { Subscription } from '../routing/subscription.js'
import type { ConnectOptions } from './connect-options.js'
import type { Outbound } from './outbound.js'
import type { Traffic } from './traffic.js'

/** The client that a subscription delivers to. It is a sender too, which is how its own messages are known. */
export interface Subscriber extends Sender {
  readonly id: number
  readonly options: Pick<ConnectOptions, 'echo' | 'headers' | 'name'>
  readonly permissions: Permissions | undefined
  readonly outbound: Outbound
  readonly traffic: Traffic
  unsubscribe(subscription: ClientSubscription): void
}

export class ClientSubscription extends Subscription {
  delivered = 0
  /** It ends once this many were delivered; 0 for no end. */
  maxMessages = 0

  constructor(
    readonly connection: Subscriber,
    subject: string,
    queue: string,
    readonly sid: string,
  ) {
    super(subject, queue)
  }

  deliver(message: MessageView, sender: Sender | undefined): boolean {
    const { connection, sid } = this
    const { options, outbound, traffic, permissions } = connection
    if (sender === connection && !options.echo) return false
    if (permissions !== undefined && !permissions.admitDelivery(message, this.queue)) return false

    writeMsg(outbound.reserve(msgSizeMax(message, sid)), message, sid, options.headers)
    traffic.outMessages++
    traffic.outBytes += message.end - (options.headers ? message.start : message.payloadStart)
    outbound.commit(sender)
    if (++this.delivered === this.maxMessages) connection.unsubscribe(this)
    return true
  }

  override isCongested(): boolean {
    return this.connection.outbound.isCongested
  }

  override whenDrained(callback: () => void): void {
    this.connection.outbound.whenDrained(callback)
  }
}
