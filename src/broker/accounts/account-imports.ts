import type { Clock } from '../../timers/clock.js'
import type { Account } from './account.js'
import type { ExportSettings, ImportSettings } from '../config/security-settings.js'
import type { Subscription } from '../routing/subscription.js'
import { ServiceImport } from './service-import.js'
import { StreamImport } from './stream-import.js'

/** An import, with the export that admits it. */
export interface GrantedImport {
  settings: ImportSettings
  exporter: Account
  exported: ExportSettings
}

/** The imports that are at work in one account. */
export class AccountImports {
  private readonly links = new Map<string, StreamImport | ServiceImport>()
  private streams: StreamImport[] = []

  constructor(
    private readonly account: Account,
    private readonly clock: Clock,
  ) {}

  /** An import that stays as it was is left alone, so that its requests in flight are still answered. */
  replace(granted: GrantedImport[]): void {
    const wanted = new Map(granted.map((entry) => [keyOf(entry), entry]))
    for (const [key, link] of this.links) {
      if (wanted.has(key)) continue
      this.links.delete(key)
      this.observe()
      link.close()
    }
    for (const [key, { settings, exporter, exported }] of wanted) {
      if (this.links.has(key)) continue
      const link =
        settings.kind === 'stream'
          ? new StreamImport(this.account, exporter, settings)
          : new ServiceImport(this.account, exporter, settings, exported, this.clock)
      this.links.set(key, link)
      this.observe()
    }
  }

  onAdded(subscription: Subscription): void {
    for (const stream of this.streams) stream.onAdded(subscription)
  }

  onRemoved(subscription: Subscription): void {
    for (const stream of this.streams) stream.onRemoved(subscription)
  }

  private observe(): void {
    this.streams = [...this.links.values()].filter((link) => link instanceof StreamImport)
    this.account.router.observer = this.streams.length > 0 ? this : undefined
  }
}

function keyOf({ settings: { activationToken, ...settings }, exported }: GrantedImport): string {
  return JSON.stringify([settings, exported.hasManyResponses, exported.responseThresholdMs, exported.latency])
}
