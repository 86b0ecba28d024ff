import type { Duplex } from 'node:stream'

import type { BrokerOptions } from './broker/options.js'
import { RestartableBroker } from './broker/restartable-broker.js'
import type { BrokerFaults } from './broker/testing/fault-specs.js'

export type { Limits } from './broker/limits.js'
export type { LogLevel, LogSink } from './broker/log.js'
export type { BrokerOptions } from './broker/options.js'
export type { BrokerFaults, Fault, FaultSpec } from './broker/testing/fault-specs.js'
export { ManualClock, type ManualClockOptions } from './timers/manual-clock.js'

/** A running broker. */
export interface EmbeddedBroker {
  /** For a client's `servers` option. */
  readonly url: string
  readonly host: string
  readonly port: number
  /** Where `/varz` and the rest are served, if `config` opens a monitoring port. */
  readonly monitorUrl: string | undefined
  /** Makes things go wrong on purpose. */
  readonly faults: BrokerFaults
  /** Serves a client over any duplex stream of bytes. */
  accept(transport: Duplex): void
  /** Stops, and starts again on the same ports with its file streams, their consumers and the faults. */
  restart(): Promise<void>
  /** Deletes every stream and bucket, and clears the faults. Clients stay connected. */
  reset(): Promise<void>
  /** Resolves once no timer, socket or open file remains. */
  close(): Promise<void>
  /** `await using` closes it. */
  [Symbol.asyncDispose](): Promise<void>
}

/** Starts a NATS and JetStream broker in this process, by default on a free port of 127.0.0.1. */
export function startBroker(options: BrokerOptions = {}): Promise<EmbeddedBroker> {
  return RestartableBroker.start(options)
}
