import type { Clock } from '../timers/clock.js'

/** A broker's two kinds of time. */
export interface Clocks {
  /** Stored time, which a test may drive: expiry of messages and of credentials. */
  readonly clock: Clock
  /** Time that a client mirrors with real timers: pings, deadlines and handshakes. */
  readonly connectionClock: Clock
}
