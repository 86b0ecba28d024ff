import type { Clock } from '../timers/clock.js'
import { GuardedClock } from '../timers/guarded-clock.js'
import { SystemClock } from '../timers/system-clock.js'

/** A broker's kinds of time. */
export interface Clocks {
  /** Stored time, which a test may drive: expiry of messages and of credentials. */
  readonly clock: Clock
  /** Time that a client mirrors with real timers: pings, deadlines and handshakes. */
  readonly connectionClock: Clock
  /** For what no test drives: syncs, vitals and the heartbeat. */
  readonly realClock: Clock
}

/** Each broker has a real clock of its own, so that no other can hold its timers up. */
export function clocksOf(given: Partial<Clocks>, onFault: (error: unknown) => void): Clocks {
  const real = new SystemClock()
  const views = new Map<Clock, Clock>()
  const guarded = (clock: Clock = real): Clock => {
    if (!views.has(clock)) views.set(clock, new GuardedClock(clock, onFault))
    return views.get(clock) as Clock
  }
  return { clock: guarded(given.clock), connectionClock: guarded(given.connectionClock), realClock: guarded() }
}
