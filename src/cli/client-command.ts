import type { NatsConnection } from '@nats-io/nats-core'

import type { ConnectionTarget } from '../client/target.js'
import { Interrupted } from '../failure.js'
import { BaseCommand } from './base-command.js'
import { type Destination, resolveDestination } from './destination.js'
import type { BrokerProcess } from './local/broker-process.js'
import type { Report } from './ui/report.js'

/** A command that talks to a server. Call `parse` first. */
export abstract class ClientCommand extends BaseCommand {
  private resolved: Destination | undefined

  /** Which server the flags, the environment and the context choose. Nothing is started or dialled for it. */
  protected get destination(): Destination {
    if (this.resolved) return this.resolved
    const destination = (this.resolved = resolveDestination(this.globals, this.io.env))
    if (this.globals['js-domain'] && this.globals['js-api-prefix'])
      this.out.warn('--js-domain has no effect beside --js-api-prefix')
    const { inherited, connections } = this.invocation
    // One traced line must not leave the REPL with a connection that goes on printing.
    if (destination.showsProtocol && inherited && !inherited.trace && !inherited.verbose) {
      destination.privateId = Math.random()
      this.defer(() => connections.release(destination))
    }
    return destination
  }

  protected get timeoutMs(): number {
    return this.destination.target.timeoutMs
  }

  /** The shared connection, starting the local or embedded broker if need be. Never close or drain it. */
  protected async connect(destination = this.destination): Promise<NatsConnection> {
    const connection = await this.invocation.connections.open(destination, this.io)
    // A command that was given up while it waited must not go on to do its work behind the REPL's prompt.
    if (this.invocation.signal.aborted && !this.watchesSignal) throw new Interrupted()
    return connection
  }

  /** Prints what `read` gives: once, or at an interval until Ctrl-C. */
  protected async present(read: () => Promise<Report>, intervalMs?: number): Promise<void> {
    const { printReport, watchReport } = await import('./ui/report.js')
    if (!intervalMs) return void (this.exitCode = printReport(this.out, await read()))
    const ownsScreen = !this.invocation.inherited
    await watchReport(this.out, read, {
      intervalMs,
      ownsScreen,
      signal: this.signal,
      onStarted: () => this.following(),
    })
  }

  protected destinationOfContext(context: string): Destination {
    return resolveDestination({ context, timeout: this.globals.timeout }, this.io.env, { useVariables: false })
  }

  /** A running server as plain data, for connections of your own. */
  protected target(): Promise<ConnectionTarget> {
    return this.invocation.connections.reach(this.destination, this.io)
  }

  /**
   * Under `--embedded`, starts the broker as a process of its own, which `connect` and `target` then use and which
   * ends with the command. Otherwise it does nothing. `args` are more flags for midge-server.
   */
  protected async embedAsProcess(args: string[] = []): Promise<BrokerProcess | undefined> {
    if (this.destination.kind !== 'embedded') return undefined
    const { BrokerProcess } = await import('./local/broker-process.js')
    const broker = await BrokerProcess.start(args)
    const destination: Destination = { ...this.destination, kind: 'remote' }
    destination.target = { ...destination.target, servers: [broker.url] }
    this.resolved = destination
    this.defer(() => broker.close())
    this.defer(() => this.invocation.connections.release(destination))
    return broker
  }
}
