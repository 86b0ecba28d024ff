import type { Sender } from '../../jetstream/bus.js'
import { msgSizeMax, writeMsg } from '../../protocol/encoder.js'
import type { MessageView } from '../../protocol/message.js'
import { Subscription } from '../routing/subscription.js'
import type { Connection } from './connection.js'

export class ClientSubscription extends Subscription {
  delivered = 0
  /** It ends once this many were delivered; 0 for no end. */
  maxMessages = 0

  constructor(
    readonly connection: Connection,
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
