import type { Sender } from '../../jetstream/bus.js'
import type { MessageView } from '../../protocol/message.js'
import { filtersOverlap } from '../../protocol/subject.js'
import type { Account } from './account.js'
import { ClientSubscription } from '../connection/client-subscription.js'
import type { ImportSettings } from '../config/security-settings.js'
import { Frame } from '../routing/frame.js'
import { Subscription } from '../routing/subscription.js'
import { type Renaming, renamingOf } from './import-rules.js'

/** The broker's own services, which another account must not reach by exporting a wide stream. */
const SERVICE_SUBJECT = /^(\$JS\.(?!EVENT\.)|\$SYS\.(REQ|_INBOX)\.|_R_\.)/

/** Stands for an importer's subscription in the exporting account, so that interest and queue groups span both. */
export class Shadow extends Subscription {
  /** A consumer delivers to one subject for long, so its local name is kept. */
  private remoteDeliverTo = ''
  private localDeliverTo = ''

  constructor(
    subject: string,
    private readonly original: Subscription,
    readonly renaming: Renaming | undefined,
    readonly importer: Account,
  ) {
    super(subject, original.queue)
  }

  deliver(message: MessageView, sender: Sender | undefined): boolean {
    const { original, renaming } = this
    if (renaming === undefined) return original.deliver(message, sender)
    const { deliverTo } = message
    if (deliverTo === '') {
      const frame = Frame.renamed(message, renaming.toLocal)
      const isTaken = original.deliver(frame.message, sender)
      frame.release()
      return isTaken
    }

    // A message from a stream keeps its stored subject.
    if (deliverTo !== this.remoteDeliverTo) this.localDeliverTo = renaming.toLocal.apply(deliverTo)
    this.remoteDeliverTo = deliverTo
    message.deliverTo = this.localDeliverTo
    const isTaken = original.deliver(message, sender)
    message.deliverTo = deliverTo
    return isTaken
  }

  override isCongested(): boolean {
    return this.original.isCongested()
  }

  override whenDrained(callback: () => void): void {
    this.original.whenDrained(callback)
  }
}

/** Lets one account's subscribers hear what is published in another. */
export class StreamImport {
  private readonly renaming: Renaming
  private readonly shadows = new Map<Subscription, Shadow>()

  constructor(
    private readonly importer: Account,
    private readonly exporter: Account,
    private readonly settings: ImportSettings,
  ) {
    this.renaming = renamingOf(settings)
    for (const subscription of importer.router.subscriptions()) this.onAdded(subscription)
  }

  onAdded(subscription: Subscription): void {
    const { renaming, settings } = this
    const { subject } = subscription
    if (subscription instanceof Shadow || !filtersOverlap(subject, renaming.localFilter)) return
    if (!(subscription instanceof ClientSubscription) && SERVICE_SUBJECT.test(subject)) return
    const remoteFilter = renaming.toRemote.apply(intersection(subject, renaming.localFilter))
    const shadow = new Shadow(
      remoteFilter,
      subscription,
      settings.localSubject === settings.remoteSubject ? undefined : renaming,
      this.importer,
    )
    this.shadows.set(subscription, shadow)
    this.exporter.router.add(shadow)
  }

  onRemoved(subscription: Subscription): void {
    const shadow = this.shadows.get(subscription)
    if (shadow === undefined) return
    this.shadows.delete(subscription)
    this.exporter.router.remove(shadow)
  }

  close(): void {
    for (const subscription of this.shadows.keys()) this.onRemoved(subscription)
  }
}

/** The filter for what two overlapping filters both match. */
function intersection(first: string, second: string): string {
  const [firstTokens, secondTokens] = [first.split('.'), second.split('.')]
  const tokens: string[] = []
  for (const [index, token] of firstTokens.entries()) {
    if (token === '>') return [...tokens, ...secondTokens.slice(index)].join('.')
    if (secondTokens[index] === '>') return [...tokens, ...firstTokens.slice(index)].join('.')
    tokens.push(token === '*' ? secondTokens[index] : token)
  }
  return tokens.join('.')
}
