import type { Duplex } from 'node:stream'

import { Broker } from './broker/broker.js'
import type { BrokerOptions } from './broker/options.js'

export type { Limits } from './broker/limits.js'
export type { LogLevel, LogSink } from './broker/log.js'
export type { BrokerOptions } from './broker/options.js'
export { ManualClock, type ManualClockOptions } from './timers/manual-clock.js'

/** A running broker. */
export interface EmbeddedBroker {
  /** For a client's `servers` option. */
  readonly url: string
  readonly host: string
  readonly port: number
  /** Where `/varz` and the rest are served, if `config` opens a monitoring port. */
  readonly monitorUrl: string | undefined
  /** Serves a client over any duplex stream of bytes. */
  accept(transport: Duplex): void
  /** Resolves once no timer, socket or open file remains. */
  close(): Promise<void>
}

/** Starts a NATS and JetStream broker in this process, by default on a free port of 127.0.0.1. */
export function startBroker(options: BrokerOptions = {}): Promise<EmbeddedBroker> {
  return Broker.start(options)
}
