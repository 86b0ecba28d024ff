import type { Clock } from '../timers/clock.js'
import type { Limits } from './limits.js'
import type { LogSink } from './log.js'

export interface BrokerOptions {
  /** The address to listen on. The default is 127.0.0.1. */
  host?: string
  /** The default is a free port. */
  port?: number
  /** The default is the server's id. */
  name?: string
  /** On by default. */
  jetstream?: boolean
  /** Where file streams are kept. Without it nothing is left on disk. */
  storeDir?: string
  /** Drives stored time: ack wait, backoff, nak delay, max age, TTL, the duplicate window, pause and inactivity. */
  clock?: Clock
  /** Drives the timers that a client mirrors with real ones: pings, write deadlines, pull expiry and heartbeats. */
  connectionClock?: Clock
  limits?: Partial<Limits>
  /** Receives the log. The default is silence. */
  log?: LogSink
  debug?: boolean
  trace?: boolean
}
