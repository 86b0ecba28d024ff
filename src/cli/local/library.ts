import type { BrokerOptions } from '../../broker/options.js'
import type { RestartableBroker } from '../../broker/restartable-broker.js'

/** Loads the broker by the package's name, so that it stays in its own bundle and out of every command's start-up. */
export function loadLibrary(): Promise<typeof import('../../index.js')> {
  return import(import.meta.resolve('midge-nats'))
}

export async function startBrokerHere(options: BrokerOptions = {}): Promise<RestartableBroker> {
  return (await (await loadLibrary()).startBroker(options)) as RestartableBroker
}
