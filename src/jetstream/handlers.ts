import type { Bus, BusSubscription, MessageHandler } from './bus.js'

/** Subscribes so that a defect in a handler costs one message, and not the connection that it came from. */
export class Handlers {
  constructor(
    private readonly bus: Pick<Bus, 'subscribe'>,
    private readonly onFault: (error: unknown) => void,
  ) {}

  capture(subject: string, handler: MessageHandler, queue?: string): BusSubscription {
    const guarded: MessageHandler = (message, sender) => {
      try {
        handler(message, sender)
      } catch (error) {
        this.onFault(error)
      }
    }
    return this.bus.subscribe(subject, guarded, queue)
  }

  /** The same for requests. A stored message that a consumer was told to deliver to their subject is not one. */
  serve(subject: string, handler: MessageHandler, queue?: string): BusSubscription {
    return this.capture(subject, (message, sender) => message.deliverTo === '' && handler(message, sender), queue)
  }
}
