import { randomBytes } from 'node:crypto'

import type { BusSubscription, ClientInfo, Outlet, Sender } from '../../jetstream/bus.js'
import type { MessageView } from '../../protocol/message.js'
import type { Clock } from '../../timers/clock.js'
import type { Timer } from '../../timers/scheduler.js'
import type { Account } from './account.js'
import type { ExportSettings, ImportSettings } from '../config/security-settings.js'
import { Subscription } from '../routing/subscription.js'
import { type Renaming, renamingOf } from './import-rules.js'
import { LOST } from './mappings.js'
import { withSubject } from './reframe.js'
import { LatencySample, type LatencyStatus } from './service-latency.js'

const RESPONSE_THRESHOLD_DEFAULT_MS = 120_000
const REQUEST_INFO = 'Nats-Request-Info'

/** Passes requests from one account to a service in another, and the responses back. */
export class ServiceImport {
  readonly returnPaths = new Set<ReturnPath>()
  private readonly renaming: Renaming
  private readonly subscription: BusSubscription
  private readonly replyPrefix = `_R_.${randomBytes(9).toString('base64url')}.`
  private replyCount = 0
  private isForwarding = false

  constructor(
    private readonly importer: Account,
    private readonly exporter: Account,
    private readonly settings: ImportSettings,
    readonly exported: ExportSettings,
    readonly clock: Clock,
  ) {
    this.renaming = renamingOf(settings)
    this.subscription = importer.bus.subscribe(this.renaming.localFilter, (message, sender) => {
      // Imports may form a cycle; a message passes each only once.
      if (this.isForwarding) return false
      this.isForwarding = true
      try {
        return this.forward(message, sender)
      } finally {
        this.isForwarding = false
      }
    })
  }

  /** A subject in `answerer` that leads to the message's reply subject in `asker`. */
  returnPathFor(message: MessageView, asker: Account, answerer: Account): ReturnPath | undefined {
    const reply = message.reply()
    // An acknowledgement goes through an import of its own.
    if (reply === '' || reply.startsWith('$JS.ACK.')) return undefined
    return new ReturnPath(this.replyPrefix + (this.replyCount++).toString(36), this, asker, answerer, reply)
  }

  close(): void {
    this.subscription.unsubscribe()
    for (const path of this.returnPaths) path.close()
  }

  private forward(message: MessageView, sender: Sender | undefined): boolean {
    const { importer, exporter } = this
    const renamed = this.renaming.toRemote(message.deliverTo || message.subject())
    const subject = exporter.mappings?.map(withSubject(message, renamed)) ?? renamed
    if (subject === LOST) return false
    const shown = sender && !this.settings.sharesClientInfo ? anonymous(sender) : sender
    const requestor = shown?.describe() ?? { acc: importer.name }
    const headers = withRequestInfo(message, requestor)
    const sample = LatencySample.take(this.exported, message, requestor, exporter, this.clock)
    const path = this.returnPathFor(message, importer, exporter)
    if (path) path.sample = sample
    else sample?.finish(400)

    const isTaken = exporter.bus.publish(
      subject,
      message.payload(),
      { reply: path?.subject ?? message.reply(), headers },
      shown,
    )
    if (!isTaken) path?.close(503)
    return isTaken
  }
}

/** Waits in one account for the responses to one request from another. */
class ReturnPath extends Subscription {
  sample: LatencySample | undefined
  private readonly outlet: Outlet
  private readonly timer: Timer
  private readonly watch: BusSubscription

  constructor(
    subject: string,
    private readonly link: ServiceImport,
    private readonly asker: Account,
    private readonly answerer: Account,
    reply: string,
  ) {
    super(subject, '')
    this.outlet = asker.bus.outlet(reply)
    this.timer = link.clock.after(this.thresholdMs, () => this.close(504))
    // So that a consumer sees a pull's sender leave, and keeps its messages for others.
    this.watch = asker.bus.watchInterest(reply, () => {
      if (!this.outlet.hasInterest()) this.close(408)
    })
    link.returnPaths.add(this)
    answerer.router.add(this)
  }

  private get thresholdMs(): number {
    return this.link.exported.responseThresholdMs ?? RESPONSE_THRESHOLD_DEFAULT_MS
  }

  deliver(message: MessageView, sender: Sender | undefined): boolean {
    const { sample, outlet, link } = this
    this.sample = undefined
    // An empty message ends a series of responses.
    if (link.exported.hasManyResponses && message.size > 0) this.timer.reset(this.thresholdMs)
    else this.close()

    const reply = link.returnPathFor(message, this.answerer, this.asker)?.subject ?? message.reply()
    const isTaken =
      message.deliverTo === ''
        ? this.asker.bus.publish(outlet.subject, message.payload(), { reply, headers: message.headerBlock() }, sender)
        : outlet.send(this.shownSubject(message), reply, message.bytes, message.start, message.headerSize, message.end)
    sample?.finish(200, sender?.describe())
    return isTaken
  }

  override isCongested(): boolean {
    return this.outlet.isCongested()
  }

  override whenDrained(callback: () => void): void {
    this.outlet.whenDrained(callback)
  }

  close(status?: LatencyStatus): void {
    this.timer.stop()
    this.watch.unsubscribe()
    this.link.returnPaths.delete(this)
    this.answerer.router.remove(this)
    if (status) this.sample?.finish(status)
    this.sample = undefined
  }

  /** A stored message keeps its subject; a status message is addressed to the reply subject itself. */
  private shownSubject(message: MessageView): string {
    const subject = message.subject()
    return subject === this.subject ? this.outlet.subject : subject
  }
}

const anonymousSenders = new WeakMap<Sender, Sender>()

/** The sender as another account may know it, in headers and in JetStream's advisories alike. */
function anonymous(sender: Sender): Sender {
  const masked = anonymousSenders.get(sender) ?? {
    hold: () => sender.hold(),
    release: () => sender.release(),
    describe: () => {
      const { acc, rtt } = sender.describe()
      return { acc, rtt }
    },
  }
  anonymousSenders.set(sender, masked)
  return masked
}

/** The header block with the broker's word on who asks, in place of any that the client wrote. */
function withRequestInfo(message: MessageView, requestor: ClientInfo): Buffer {
  const [status, ...fields] = message.headerBlock().toString('latin1').split('\r\n')
  const kept = fields.filter((line) => line !== '' && !/(^|\n)\s*nats-request-info\s*:/i.test(line))
  const start = [/^NATS\/1\.0[^\n]*$/.test(status) ? status : 'NATS/1.0', ...kept, ''].join('\r\n')
  // A fast batch says in its reply subject what each message is.
  const reply = message.reply().endsWith('.$FI') ? message.reply() : undefined
  return Buffer.concat([
    Buffer.from(start, 'latin1'),
    Buffer.from(`${REQUEST_INFO}: ${JSON.stringify({ ...requestor, reply })}\r\n\r\n`),
  ])
}
