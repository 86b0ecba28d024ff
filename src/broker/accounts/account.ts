import type { AccountSettings, ExportSettings, ImportSettings } from '../config/security-settings.js'
import { AccountBus } from '../routing/account-bus.js'
import { Router } from '../routing/router.js'
import type { SubjectMappings } from './mappings.js'

/** The account of every client when none is configured. */
export const GLOBAL_ACCOUNT = '$G'

/** A space of subjects. */
export class Account {
  readonly router = new Router()
  readonly bus = new AccountBus(this.router)
  /** Absent in a broker without a configuration. */
  settings: AccountSettings | undefined = undefined
  mappings: SubjectMappings | undefined = undefined

  /** The imports that are at work, each with the export that admits it. */
  grants: ReadonlyMap<ImportSettings, ExportSettings> = new Map()

  constructor(readonly name: string) {}

  /** The name for people, where `name` is a public key. */
  get nameTag(): string {
    return this.settings?.claimed?.name || this.name
  }
}
