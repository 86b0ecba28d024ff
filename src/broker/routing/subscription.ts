import type { Sender } from '../../jetstream/bus.js'
import type { MessageView } from '../../protocol/message.js'
import { afterIo } from '../../timers/native.js'

/** Interest in a subject, from a client or from inside the broker. */
export abstract class Subscription {
  /** Its place in the router's list, which makes removal constant-time; -1 while it is not in a router. */
  slot = -1

  constructor(
    readonly subject: string,
    /** Empty unless it is a member of a queue group. */
    readonly queue: string,
  ) {}

  /** Returns whether it took the message. A queue group offers a declined message to its next member. */
  abstract deliver(message: MessageView, sender: Sender | undefined): boolean

  /** Whether whoever can wait should, before sending more here. */
  isCongested(): boolean {
    return false
  }

  /** Calls back, never synchronously, once `isCongested` has ended. */
  whenDrained(callback: () => void): void {
    afterIo(callback)
  }
}

/** Return false to decline the message. */
export type InternalHandler = (message: MessageView, sender: Sender | undefined) => boolean | void

export class InternalSubscription extends Subscription {
  constructor(
    subject: string,
    queue: string,
    private readonly handler: InternalHandler,
  ) {
    super(subject, queue)
  }

  deliver(message: MessageView, sender: Sender | undefined): boolean {
    return this.handler(message, sender) !== false
  }
}
