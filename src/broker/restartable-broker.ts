import type { Duplex } from 'node:stream'

import { Broker } from './broker.js'
import type { BrokerSettings } from './options.js'
import type { BrokerFaults } from './testing/fault-specs.js'

/** The broker that the library hands out. It stays the same object, at the same address, over restarts. */
export class RestartableBroker {
  private turn: Promise<unknown> = Promise.resolve()
  private isClosed = false

  private constructor(private broker: Broker) {}

  static async start(options: BrokerSettings): Promise<RestartableBroker> {
    return new RestartableBroker(await Broker.start(options))
  }

  get url(): string {
    return this.broker.url
  }

  get host(): string {
    return this.broker.host
  }

  get port(): number {
    return this.broker.port
  }

  get monitorUrl(): string | undefined {
    return this.broker.monitorUrl
  }

  get faults(): BrokerFaults {
    return this.broker.faults
  }

  accept(transport: Duplex): void {
    this.broker.accept(transport)
  }

  /** Until the next restart. */
  onClientCount(listener: (count: number) => void): void {
    this.broker.onClientCount(listener)
  }

  restart(): Promise<void> {
    return this.inTurn(async () => void (this.broker = await this.broker.successor()))
  }

  reset(): Promise<void> {
    return this.inTurn(() => this.broker.reset())
  }

  async close(): Promise<void> {
    this.isClosed = true
    await this.turn
    await this.broker.close()
    for (const fault of this.faults.list()) fault.undo()
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close()
  }

  private inTurn(step: () => Promise<void>): Promise<void> {
    if (this.isClosed) return Promise.reject(new Error('The broker is closed'))
    const done = this.turn.then(step)
    this.turn = done.catch(() => {})
    return done
  }
}
