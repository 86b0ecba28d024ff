import type { AccountSettings } from '../config/security-settings.js'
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

  constructor(readonly name: string) {}
}
