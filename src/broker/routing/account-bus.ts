import type { Bus, BusSubscription, Outlet, PublishOptions, Sender } from '../../jetstream/bus.js'
import type { MessageView } from '../../protocol/message.js'
import { afterIo } from '../../timers/native.js'
import { Frame } from './frame.js'
import { NO_ROUTE, type Route } from './route.js'
import type { Router } from './router.js'
import { InternalSubscription, type InternalHandler, type Subscription } from './subscription.js'

/** A handler may publish in turn. Anything nested deeper than this is a loop, and is dropped. */
const DEPTH_MAX = 32

let depth = 0

const isCongested = (subscription: Subscription): boolean => subscription.isCongested()

/** How code inside the broker publishes and subscribes in an account. */
export class AccountBus implements Bus {
  constructor(private readonly router: Router) {}

  subscribe(subject: string, handler: InternalHandler, queue = ''): BusSubscription {
    const subscription = new InternalSubscription(subject, queue, handler)
    this.router.add(subscription)
    return { unsubscribe: () => this.router.remove(subscription) }
  }

  /** `sender` is the client on whose behalf this is published, if any. */
  publish(subject: string, payload: Uint8Array | string = '', options?: PublishOptions, sender?: Sender): boolean {
    const headers = options?.headers ?? ''
    const headerSize = headers === '' ? 0 : Buffer.byteLength(headers)
    const size = headerSize + Buffer.byteLength(payload)
    const frame = Frame.begin(subject, options?.reply ?? '', headerSize, size)
    frame.append(headers)
    frame.append(payload)
    const isTaken = this.publishView(frame.end(), sender)
    frame.release()
    return isTaken
  }

  publishView(message: MessageView, sender?: Sender): boolean {
    return deliverView(message, this.router.match(message.bytes, message.subjectStart, message.subjectEnd), '', sender)
  }

  outlet(subject: string): RoutedOutlet {
    return new RoutedOutlet(this.router, subject)
  }

  watchInterest(subject: string, onChange: () => void): BusSubscription {
    const watcher = { onInterestChanged: onChange }
    this.router.watchers.add(subject, watcher)
    return { unsubscribe: () => this.router.watchers.remove(subject, watcher) }
  }
}

class RoutedOutlet implements Outlet {
  private generation = -1
  private cachedRoute = NO_ROUTE

  constructor(
    private readonly router: Router,
    readonly subject: string,
  ) {}

  hasInterest(): boolean {
    return !this.route.isEmpty
  }

  hasSubscriber(queue = ''): boolean {
    return this.route.find((other) => other.subject === this.subject && other.queue === queue) !== undefined
  }

  isCongested(): boolean {
    return this.route.find(isCongested) !== undefined
  }

  whenDrained(callback: () => void): void {
    const congested = this.route.find(isCongested)
    if (congested) congested.whenDrained(callback)
    else afterIo(callback)
  }

  send(subject: string, reply: string, bytes: Uint8Array, start: number, headerSize: number, end: number): boolean {
    const { route } = this
    if (route.isEmpty) return false
    const frame = Frame.begin(subject, reply, headerSize, end - start)
    frame.copy(bytes, start, end)
    const isTaken = deliverView(frame.end(), route, this.subject, undefined)
    frame.release()
    return isTaken
  }

  sendView(message: MessageView): boolean {
    return deliverView(message, this.route, this.subject, undefined)
  }

  private get route(): Route {
    if (this.generation !== this.router.generation) {
      this.generation = this.router.generation
      this.cachedRoute = this.router.matchText(this.subject)
    }
    return this.cachedRoute
  }
}

function deliverView(message: MessageView, route: Route, deliverTo: string, sender: Sender | undefined): boolean {
  if (depth === DEPTH_MAX) return false
  message.deliverTo = deliverTo
  depth++
  try {
    return route.deliver(message, sender)
  } finally {
    depth--
  }
}
