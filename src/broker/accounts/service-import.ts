import { randomBytes } from 'node:crypto'

import type { BusSubscription, ClientInfo, Outlet, Sender } from '../../jetstream/bus.js'
import { NO_BYTES } from '../../protocol/bytes.js'
import type { MessageView } from '../../protocol/message.js'
import type { Clock } from '../../timers/clock.js'
import type { Timer } from '../../timers/scheduler.js'
import type { Account } from './account.js'
import type { ExportSettings, ImportSettings } from '../config/security-settings.js'
import { Frame } from '../routing/frame.js'
import { Subscription } from '../routing/subscription.js'
import { type Renaming, renamingOf } from './import-rules.js'
import { LOST } from './mappings.js'
import { withSubject } from './reframe.js'
import { requestInfoField, withRequestInfo } from './request-info.js'
import { LatencySample, type LatencyStatus } from './service-latency.js'

const RESPONSE_THRESHOLD_DEFAULT_MS = 120_000

/** Passes requests from one account to a service in another, and the responses back. */
export class ServiceImport {
  readonly returnPaths = new Set<ReturnPath>()
  private readonly renaming: Renaming
  private readonly subscription: BusSubscription
  private readonly replyPrefix = `_R_.${randomBytes(9).toString('base64url')}.`
  private replyCount = 0
  private isForwarding = false
  private lastRequestor: ClientInfo | undefined
  private lastField = NO_BYTES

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

  /** A subject in `answerer` that leads to a reply subject in `asker`. */
  returnPathFor(reply: string, asker: Account, answerer: Account): ReturnPath | undefined {
    // An acknowledgement goes through an import of its own.
    if (reply === '' || reply.startsWith('$JS.ACK.')) return undefined
    return new ReturnPath(this.replyPrefix + (this.replyCount++).toString(36), this, asker, answerer, reply)
  }

  close(): void {
    this.subscription.unsubscribe()
    for (const path of this.returnPaths) path.close()
  }

  private forward(message: MessageView, sender: Sender | undefined): boolean {
    const routed = message.deliverTo === '' ? message : withSubject(message, message.deliverTo)
    const renamed = Frame.renamed(routed, this.renaming.toRemote)
    const mapped = this.exporter.mappings?.map(renamed.message)
    const isTaken = mapped !== LOST && this.request((mapped ?? renamed).message, sender)
    if (mapped !== LOST) mapped?.release()
    renamed.release()
    return isTaken
  }

  /** `message` has its subject in the exporting account already. */
  private request(message: MessageView, sender: Sender | undefined): boolean {
    const { importer, exporter } = this
    const shown = sender && !this.settings.sharesClientInfo ? anonymous(sender) : sender
    const requestor = shown?.describe() ?? { acc: importer.name }
    const sample = LatencySample.take(this.exported, message, requestor, exporter, this.clock)
    const reply = message.reply()
    const path = this.returnPathFor(reply, importer, exporter)
    if (path) path.sample = sample
    else sample?.finish(400)

    const field = reply.endsWith('.$FI') ? requestInfoField(requestor, reply) : this.fieldFor(requestor)
    const frame = Frame.readdressed(message, path?.subject ?? reply, withRequestInfo(message, field))
    const isTaken = exporter.bus.publishView(frame.message, shown)
    frame.release()
    if (!isTaken) path?.close(503)
    return isTaken
  }

  /** Requests come in runs from one client, whose description seldom changes. */
  private fieldFor(requestor: ClientInfo): Buffer {
    if (requestor !== this.lastRequestor) this.lastField = requestInfoField(requestor)
    this.lastRequestor = requestor
    return this.lastField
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

    const ownReply = message.reply()
    const reply = link.returnPathFor(ownReply, this.answerer, this.asker)?.subject ?? ownReply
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
  let masked = anonymousSenders.get(sender)
  if (masked === undefined) anonymousSenders.set(sender, (masked = mask(sender)))
  return masked
}

function mask(sender: Sender): Sender {
  let shown: ClientInfo | undefined
  return {
    hold: () => sender.hold(),
    release: () => sender.release(),
    describe: () => {
      const { acc, rtt } = sender.describe()
      if (shown?.acc !== acc || shown.rtt !== rtt) shown = { acc, rtt }
      return shown
    },
  }
}
