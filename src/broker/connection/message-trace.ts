import { decodeHeaders, type HeaderFields, headerValue } from '../../protocol/headers.js'
import type { MessageView } from '../../protocol/message.js'
import { isValidPublishSubject } from '../../protocol/subject.js'
import { formatTimestamp } from '../../protocol/timestamp.js'
import type { Clock } from '../../timers/clock.js'
import { withSubject } from '../accounts/reframe.js'
import { isMarkedAsSampled } from '../accounts/service-latency.js'
import { Shadow } from '../accounts/stream-import.js'
import type { Letterhead } from '../letterhead.js'
import { Route } from '../routing/route.js'
import { Subscription } from '../routing/subscription.js'
import { ClientSubscription, type Subscriber } from './client-subscription.js'
import type { Connection } from './connection.js'

const DESTINATION = 'Nats-Trace-Dest'
const DESTINATION_LINE = Buffer.from(`\n${DESTINATION}:`)
/** How far a search for that line may move on, by the byte where it would end (Horspool's rule). */
const SKIPS = Uint8Array.from(
  { length: 256 },
  (_, byte) => DESTINATION_LINE.length - 1 - DESTINATION_LINE.lastIndexOf(byte, -2),
)
/** nats-server's number for an ordinary client. */
const CLIENT_KIND = 0

export interface TraceSources {
  readonly letterhead: Pick<Letterhead, 'server'>
  readonly clock: Clock
  /** The stream that takes a subject in, and the subject that it stores it under. */
  captureOf(account: string, subject: string): { stream: string; subject: string } | undefined
}

/** For a message with headers: the trace that it asks for, or that its account's `msg_trace` does. */
export function traceOf(connection: Connection, message: MessageView, sources: TraceSources): MessageTrace | undefined {
  if (asksForTrace(message)) return new MessageTrace(connection, message, sources)
  const trace = connection.account.settings?.trace
  if (trace === undefined || Math.random() * 100 >= trace.sampling || !isMarkedAsSampled(message, 'traceparent'))
    return undefined
  return new MessageTrace(connection, message, sources, trace.destination)
}

/** Whether a message names a subject for its trace. Every message with headers comes here, so it allocates nothing. */
function asksForTrace({ bytes, start, payloadStart }: MessageView): boolean {
  const { length } = DESTINATION_LINE
  for (let at = start; at < payloadStart - length; at += SKIPS[bytes[at + length - 1]]) {
    let matched = 0
    while (matched < length && bytes[at + matched] === DESTINATION_LINE[matched]) matched++
    if (matched === length) return true
  }
  return false
}

/** The report on where one message went within its account. With `Nats-Trace-Only`, on where it would have gone. */
export class MessageTrace {
  private readonly fields: HeaderFields
  private readonly destination: string
  private readonly isDryRun: boolean
  private readonly events: object[] = []

  constructor(
    private readonly connection: Connection,
    private readonly original: MessageView,
    private readonly sources: TraceSources,
    private readonly accountDestination?: string,
  ) {
    this.fields = decodeHeaders(original.headerBlock()).fields
    this.destination = accountDestination ?? headerValue(this.fields, DESTINATION) ?? ''
    this.isDryRun =
      accountDestination === undefined && /^(1|true|on)$/i.test(headerValue(this.fields, 'Nats-Trace-Only') ?? '')
  }

  /** A trace that the client asks for is published on its behalf, so it goes only where the client could have published. */
  get forbiddenSubject(): string | undefined {
    const { permissions } = this.connection
    if (permissions === undefined || this.accountDestination !== undefined || !this.hasUsableDestination)
      return undefined
    return permissions.canPublish(withSubject(this.original, this.destination)) ? undefined : this.destination
  }

  /** `message` is the original after any mapping. Returns whether anybody took it, or would have. */
  deliver(message: MessageView, route: Route): boolean {
    const subject = message.subject()
    if (message !== this.original) this.note('sm', { to: subject })
    const capture = this.sources.captureOf(this.connection.account.name, subject)
    if (capture) this.note('js', capture)

    const watch = (inner: Subscription): Subscription => new Watched(inner, () => this.offer(inner, message))
    const groups = route.groups.map((members) => members.map(watch))
    const isTaken = new Route(route.plain.map(watch), groups).deliver(message, this.connection)
    this.send()
    return isTaken
  }

  /** `error` says why the message was turned away at the door. */
  send(error?: string): void {
    if (!this.hasUsableDestination) return
    const { account } = this.connection
    const header: Record<string, string[]> = Object.create(null) as Record<string, string[]>
    for (const [name, value] of this.fields) (header[name] ??= []).push(value)
    const arrival = { ...describe(this.connection), acc: account.name, subj: this.original.subject(), error }
    const report = {
      server: this.sources.letterhead.server(),
      request: { header, msgsize: this.original.size },
      events: [{ type: 'in', ts: this.now, ...arrival }, ...this.events],
    }
    account.bus.publish(this.destination, JSON.stringify(report))
  }

  private get hasUsableDestination(): boolean {
    return this.destination.length <= this.connection.limits.maxControlLine && isValidPublishSubject(this.destination)
  }

  private get now(): string {
    return formatTimestamp(this.sources.clock.wallUs())
  }

  private offer(subscription: Subscription, message: MessageView): boolean {
    const deliver = (): boolean => this.isDryRun || subscription.deliver(message, this.connection)
    if (subscription instanceof Shadow) {
      const { importer, renaming } = subscription
      this.note('se', { acc: importer.name, to: renaming?.toLocal.apply(message.subject()) ?? message.subject() })
    }
    // The broker's own subscriptions stay out of the report, and it ends at the border of the account.
    if (!(subscription instanceof ClientSubscription)) return deliver()
    const { connection, subject, queue } = subscription
    let error: string | undefined
    if (connection === this.connection && !connection.options.echo) error = 'Not delivered because of no echo'
    else if (connection.permissions?.admitDelivery(message, queue) === false) {
      error = 'Not delivered because subscription denies this subject'
    }
    this.note('eg', { ...describe(connection), sub: subject, queue: queue || undefined, error })
    return error === undefined && deliver()
  }

  private note(type: string, details: object): void {
    this.events.push({ type, ts: this.now, ...details })
  }
}

/** Stands in a route for a subscription whose deliveries are to be reported. */
class Watched extends Subscription {
  constructor(
    private readonly inner: Subscription,
    private readonly offer: () => boolean,
  ) {
    super(inner.subject, inner.queue)
    this.slot = inner.slot
  }

  deliver(): boolean {
    return this.inner.slot >= 0 && this.offer()
  }
}

function describe({ id, options }: Subscriber): object {
  return { kind: CLIENT_KIND, cid: id, name: options.name || undefined }
}
