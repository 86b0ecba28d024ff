import type { Bus, BusSubscription, Outlet, PublishOptions, Sender } from '../../jetstream/bus.js'
import { ByteWriter, NO_BYTES } from '../../protocol/bytes.js'
import { pubSizeMax, writePubLine } from '../../protocol/encoder.js'
import { MessageView } from '../../protocol/message.js'
import { afterIo } from '../../timers/native.js'
import { NO_ROUTE, type Route } from './route.js'
import type { Router } from './router.js'
import { InternalSubscription, type InternalHandler, type Subscription } from './subscription.js'

/** A handler may publish in turn. Anything nested deeper than this is a loop, and is dropped. */
const DEPTH_MAX = 32
const SCRATCH_SIZE = 16 * 1024

/** Each level of nesting frames its message in a buffer of its own. */
const levels: { scratch: ByteWriter; message: MessageView }[] = []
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
    if (depth === DEPTH_MAX) return false
    const out = beginFrame(subject, options?.reply ?? '', headerSize, size, '')
    append(out, headers)
    append(out, payload)
    const { message } = levels[depth]
    return endFrame(out, this.router.match(message.bytes, message.subjectStart, message.subjectEnd), sender)
  }

  publishView(message: MessageView): boolean {
    return deliverView(message, this.router.match(message.bytes, message.subjectStart, message.subjectEnd), '')
  }

  outlet(subject: string): RoutedOutlet {
    return new RoutedOutlet(this.router, subject)
  }

  watchInterest(subject: string, onChange: () => void): BusSubscription {
    return { unsubscribe: this.router.watchers.add(subject, onChange) }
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
    if (route.isEmpty || depth === DEPTH_MAX) return false
    const out = beginFrame(subject, reply, headerSize, end - start, this.subject)
    out.copy(bytes, start, end)
    return endFrame(out, route, undefined)
  }

  sendView(message: MessageView): boolean {
    return deliverView(message, this.route, this.subject)
  }

  private get route(): Route {
    if (this.generation !== this.router.generation) {
      this.generation = this.router.generation
      this.cachedRoute = this.router.matchText(this.subject)
    }
    return this.cachedRoute
  }
}

/** Frames a message as a client would have, so that subscribers need only one way to receive. */
function beginFrame(subject: string, reply: string, headerSize: number, size: number, deliverTo: string): ByteWriter {
  const { scratch, message } = (levels[depth] ??= {
    scratch: new ByteWriter(Buffer.allocUnsafeSlow(SCRATCH_SIZE)),
    message: new MessageView(),
  })
  const room = pubSizeMax(subject, reply, size)
  const out = room <= SCRATCH_SIZE ? scratch : new ByteWriter(Buffer.allocUnsafeSlow(room))
  out.length = 0
  writePubLine(out, subject, reply, headerSize, size, message)
  message.deliverTo = deliverTo
  return out
}

function deliverView(message: MessageView, route: Route, deliverTo: string): boolean {
  if (depth === DEPTH_MAX) return false
  message.deliverTo = deliverTo
  depth++
  try {
    return route.deliver(message, undefined)
  } finally {
    depth--
  }
}

function append(out: ByteWriter, part: Uint8Array | string): void {
  if (typeof part === 'string') out.text(part)
  else out.copy(part, 0, part.length)
}

function endFrame(out: ByteWriter, route: Route, sender: Sender | undefined): boolean {
  out.lineEnd()
  const { message } = levels[depth++]
  try {
    return route.deliver(message, sender)
  } finally {
    depth--
    message.bytes = NO_BYTES
  }
}
