import type { Broker } from '../../broker/broker.js'
import type { BrokerOptions } from '../../broker/options.js'

/** Loads the broker by the package's name, so that it stays in its own bundle and out of every command's start-up. */
export async function startBrokerHere(options: BrokerOptions = {}): Promise<Broker> {
  const library: typeof import('../../index.js') = await import(import.meta.resolve('midge-nats'))
  return (await library.startBroker(options)) as Broker
}
