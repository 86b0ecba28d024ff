import type { NatsConnection } from '@nats-io/nats-core'

import type { ConnectionTarget } from '../client/target.js'
import { Failure } from '../failure.js'
import type { EmbeddedBroker } from '../index.js'
import { formatDuration } from '../timers/duration.js'
import { systemClock } from '../timers/system-clock.js'
import type { Destination } from './destination.js'
import { loopbackUrl } from './home.js'
import type { Io } from './io.js'
import { brokerFolder } from './local/folder.js'
import { protocolTracer } from './protocol-trace.js'

const RECONNECT_POLL_MS = 20

/** `--timeout` belongs to a command's requests, so it does not call for another connection. */
const keyOf = ({ target, showsProtocol, privateId }: Destination): string =>
  JSON.stringify({ ...target, timeoutMs: undefined, showsProtocol, privateId })

/** One connection for each destination, kept for as long as the process or REPL that asked for it. */
export class Connections {
  private readonly opened = new Map<string, Promise<NatsConnection>>()
  private readonly established = new Map<string, NatsConnection>()
  private embedded: Promise<EmbeddedBroker> | undefined
  private closed = false

  async open(destination: Destination, io: Io): Promise<NatsConnection> {
    const key = keyOf(destination)
    const known = this.opened.has(key) ? await this.opened.get(key)?.catch(() => undefined) : undefined
    if (known && !known.isClosed()) return this.whenConnected(known, destination, io)
    const dialling = this.dial(destination, io)
    this.opened.set(key, dialling)
    this.established.set(key, await dialling)
    return dialling
  }

  /** The connection to a destination if there is one, whether or not it is up just now. */
  peek(destination: Destination): NatsConnection | undefined {
    const connection = this.established.get(keyOf(destination))
    return connection?.isClosed() ? undefined : connection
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
    this.established.delete(keyOf(destination))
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
    this.embedded ??= import('./local/library.js').then(({ startBrokerHere }) => startBrokerHere())
    return { ...target, servers: [(await this.embedded).url] }
  }

  private async dial(destination: Destination, io: Io): Promise<NatsConnection> {
    const [{ connectTo }, target] = await Promise.all([import('../client/connection.js'), this.addressOf(destination)])
    const onWire = destination.showsProtocol ? protocolTracer((line) => io.stderr.write(`${line}\n`)) : undefined
    const connection = await connectTo(target, { onWire }).catch(async (error: Failure) => {
      if (destination.kind !== 'local') throw error
      if (error.code === 'not_nats' || error.code === 'connect_timeout') {
        const nextStep = 'If another program has that port, choose a free one for the local broker with MIDGE_PORT.'
        throw new Failure(error.message, { ...error, nextStep })
      }
      // A broker that is just leaving accepts a connection and closes it.
      if (error.code !== 'connection_refused' && error.code !== 'connect_failed') throw error
      await startLocalBroker(io)
      return connectTo(target, { onWire })
    })
    if (this.closed) await connection.close()
    return connection
  }

  private async whenConnected(connection: NatsConnection, destination: Destination, io: Io): Promise<NatsConnection> {
    const { isConnected } = await import('../client/connection.js')
    // If another server has taken the port meanwhile, the connection finds that one.
    if (destination.kind === 'local' && !isConnected(connection)) await startLocalBroker(io).catch(ignorePortInUse)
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

async function startLocalBroker({ env, stderr }: Io): Promise<void> {
  const { IDLE_EXIT_MS, launchLocalBroker } = await import('./local/launch.js')
  const folder = brokerFolder(env)
  if (!(await launchLocalBroker({ folder, idleExitMs: IDLE_EXIT_MS }))) return
  const leaves = `It leaves after ${formatDuration(IDLE_EXIT_MS)} without a client, or with: midge server stop`
  stderr.write(`Started the local broker on ${loopbackUrl(folder.port)}. ${leaves}\n`)
}

function ignorePortInUse(error: Failure): void {
  if (error.code !== 'port_in_use') throw error
}
