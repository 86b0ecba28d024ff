import type { RestartableBroker } from '../../broker/restartable-broker.js'
import type { BrokerOptions } from '../../index.js'

/** Loads the broker by a name that the bundler does not follow, so that it stays in its own bundle. */
export function loadLibrary(): Promise<typeof import('../../index.js')> {
  return import(import.meta.resolve('#library'))
}

export async function startBrokerHere(options: BrokerOptions = {}): Promise<RestartableBroker> {
  return (await (await loadLibrary()).startBroker(options)) as RestartableBroker
}
