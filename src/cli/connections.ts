import type { NatsConnection } from '@nats-io/nats-core'

import type { ConnectionTarget } from '../client/target.js'
import { Failure } from '../failure.js'
import type { EmbeddedBroker } from '../index.js'
import { systemClock } from '../timers/system-clock.js'
import type { Destination } from './destination.js'
import type { Io } from './io.js'
import { protocolTracer } from './protocol-trace.js'

const RECONNECT_POLL_MS = 20

/** By the package's name, so that the broker stays in its own bundle. */
async function startEmbedded(): Promise<EmbeddedBroker> {
  const library: typeof import('../index.js') = await import(import.meta.resolve('midge-nats'))
  return library.startBroker()
}

/** `--timeout` belongs to a command's requests, so it does not call for another connection. */
const keyOf = ({ target, showsProtocol }: Destination): string =>
  JSON.stringify({ ...target, timeoutMs: undefined, showsProtocol })

/** One connection for each destination, kept for as long as the process or REPL that asked for it. */
export class Connections {
  private readonly opened = new Map<string, Promise<NatsConnection>>()
  private embedded: Promise<EmbeddedBroker> | undefined
  private closed = false

  async open(destination: Destination, io: Io): Promise<NatsConnection> {
    const key = keyOf(destination)
    const known = await this.opened.get(key)?.catch(() => undefined)
    if (known && !known.isClosed()) return this.whenConnected(known, destination, io)
    const dialling = this.dial(destination, io)
    this.opened.set(key, dialling)
    return dialling
  }

  /** Makes sure that the destination runs, and gives its address. */
  async reach(destination: Destination, io: Io): Promise<ConnectionTarget> {
    if (destination.kind === 'local') await this.open(destination, io)
    return this.addressOf(destination)
  }

  /** Waits until every server has seen what was sent to it, and we have what it sent before that. */
  async flush(timeoutMs: number): Promise<void> {
    const { roundTrip } = await import('../client/publisher.js')
    await Promise.allSettled([...this.opened.values()].map(async (opened) => roundTrip(await opened, timeoutMs)))
  }

  async release(destination: Destination): Promise<void> {
    const connection = await this.opened.get(keyOf(destination))?.catch(() => undefined)
    this.opened.delete(keyOf(destination))
    await connection?.close()
  }

  async close(): Promise<void> {
    this.closed = true
    // A dial that is still under way closes itself, and a stalled server must not keep us waiting.
    const closing = [...this.opened.values()].map(async (opened) =>
      (await Promise.race([opened, Promise.resolve()]))?.close(),
    )
    await Promise.allSettled(closing)
    await (await this.embedded?.catch(() => undefined))?.close()
  }

  private async addressOf({ kind, target }: Destination): Promise<ConnectionTarget> {
    if (kind !== 'embedded') return target
    this.embedded ??= startEmbedded()
    return { ...target, servers: [(await this.embedded).url] }
  }

  private async dial(destination: Destination, io: Io): Promise<NatsConnection> {
    const [{ connectTo }, target] = await Promise.all([import('../client/connection.js'), this.addressOf(destination)])
    const onWire = destination.showsProtocol ? protocolTracer((line) => io.stderr.write(`${line}\n`)) : undefined
    const connection = await connectTo(target, { onWire })
    if (this.closed) await connection.close()
    return connection
  }

  private async whenConnected(connection: NatsConnection, destination: Destination, _io: Io): Promise<NatsConnection> {
    const { isConnected } = await import('../client/connection.js')
    const deadlineMs = systemClock.nowMs() + destination.target.timeoutMs
    while (!isConnected(connection)) {
      if (this.closed || systemClock.nowMs() > deadlineMs) {
        throw new Failure(`The connection to ${connection.getServer()} is down`, { code: 'connection_lost' })
      }
      await systemClock.sleep(RECONNECT_POLL_MS)
    }
    return connection
  }
}
