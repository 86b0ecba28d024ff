import type { Duplex } from 'node:stream'

import type { ApplyDocument } from './apply/document.js'
import type { BrokerOptions as ServerOptions } from './broker/options.js'
import { RestartableBroker } from './broker/restartable-broker.js'
import type { BrokerFaults } from './broker/testing/fault-specs.js'

export type { ApplyDocument } from './apply/document.js'
export type { Limits } from './broker/limits.js'
export type { LogLevel, LogSink } from './broker/log.js'
export type { BrokerFaults, Fault, FaultSpec } from './broker/testing/fault-specs.js'
export { ManualClock, type ManualClockOptions } from './timers/manual-clock.js'

export interface BrokerOptions extends ServerOptions {
  /** The streams, consumers, buckets and values to start with: a file for `midge apply`, or what such a file holds. */
  apply?: string | ApplyDocument
}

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
  /** Deletes every stream and bucket, clears the faults, and puts `apply` in place again. Clients stay connected. */
  reset(): Promise<void>
  /** Resolves once no timer, socket or open file remains. */
  close(): Promise<void>
  /** `await using` closes it. */
  [Symbol.asyncDispose](): Promise<void>
}

/** Starts a NATS and JetStream broker in this process, by default on a free port of 127.0.0.1. */
export async function startBroker({ apply, ...options }: BrokerOptions = {}): Promise<EmbeddedBroker> {
  if (apply === undefined) return RestartableBroker.start(options)
  const { furnisherOf } = await import('./apply/in-process.js')
  return RestartableBroker.start({ ...options, furnish: await furnisherOf(apply) })
}
