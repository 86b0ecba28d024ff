import type { BusSubscription, ClientInfo, Sender } from '../../jetstream/bus.js'
import { FAST_BATCH_SUFFIX } from '../../protocol/ack-subject.js'
import { NO_BYTES } from '../../protocol/bytes.js'
import type { MessageView } from '../../protocol/message.js'
import type { Clock } from '../../timers/clock.js'
import type { Account } from './account.js'
import type { ExportSettings, ImportSettings } from '../config/security-settings.js'
import { Frame } from '../routing/frame.js'
import { type Renaming, renamingOf } from './import-rules.js'
import { LOST } from './mappings.js'
import { withSubject } from './reframe.js'
import { requestInfoField, withRequestInfo } from './request-info.js'
import { ReturnPaths } from './return-paths.js'
import { LatencySample } from './service-latency.js'

/** Passes requests from one account to a service in another, and the responses back. */
export class ServiceImport {
  private readonly returnPaths: ReturnPaths
  private readonly renaming: Renaming
  private readonly subscription: BusSubscription
  private isForwarding = false
  private lastRequestor: ClientInfo | undefined
  private lastField = NO_BYTES

  constructor(
    private readonly importer: Account,
    private readonly exporter: Account,
    private readonly settings: ImportSettings,
    private readonly exported: ExportSettings,
    private readonly clock: Clock,
  ) {
    this.returnPaths = new ReturnPaths(exported, clock)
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

  close(): void {
    this.subscription.unsubscribe()
    this.returnPaths.close()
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
    const path = this.returnPaths.open(reply, importer, exporter)
    if (path) path.sample = sample
    else sample?.finish(400)

    const field = reply.endsWith(FAST_BATCH_SUFFIX) ? requestInfoField(requestor, reply) : this.fieldFor(requestor)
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
