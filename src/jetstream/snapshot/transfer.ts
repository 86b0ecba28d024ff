import type { Clock } from '../../timers/clock.js'
import type { Advisories } from '../advisories.js'
import type { Bus } from '../bus.js'

/** A transfer whose other end is silent for this long is given up. */
export const STALL_MS = 5000

/** Work that outlasts a request. */
export interface Transfer {
  abort(): void
}

/** Where a snapshot travels, in either direction. */
export interface TransferSite {
  readonly bus: Bus
  readonly advisories: Pick<Advisories, 'send'>
  /** A transfer is in here for as long as it runs. */
  readonly transfers: Set<Transfer>
  readonly clock: Clock
  readonly connectionClock: Clock
  readonly onFault: (error: unknown) => void
}
