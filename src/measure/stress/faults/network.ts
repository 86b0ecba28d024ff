import { isIP } from 'node:net'
import { checkServerIdentity, type PeerCertificate } from 'node:tls'

import type { NatsConnection } from '@nats-io/nats-core'

import { connectTo, watchStatus } from '../../../client/connection.js'
import type { JetStreamApi } from '../../../client/jetstream/api.js'
import type { ConnectionTarget } from '../../../client/target.js'
import { UsageError } from '../../../failure.js'
import { apiFor } from '../../scratch-streams.js'
import { FaultProxy } from './proxy.js'
import type { WireWatcher } from './wire-tap.js'

const RECONNECT_WAIT_MS = 50

/** The connections of a run's clients. Those that a fault targets go through a proxy, one for each name. */
export class Network {
  reconnects = 0
  /** Of the clients that no proxy stands in front of, so that only the server can have ended them. */
  directDisconnects = 0
  /** The names of the clients that lost a connection. */
  readonly disconnected = new Set<string>()
  private readonly proxies = new Map<string, { proxy: FaultProxy; target: ConnectionTarget; upstreams: string[] }>()
  private readonly connections: NatsConnection[] = []

  constructor(
    private readonly target: ConnectionTarget,
    private readonly operationTimeoutMs: number,
  ) {}

  /** `direct` is a connection to the same servers, which knows the rest of their cluster. */
  async interpose(name: string, { info }: NatsConnection): Promise<void> {
    const { servers } = this.target
    const peers = (info?.connect_urls ?? []).map((peer) => `${new URL(servers[0]).protocol}//${peer}`)
    const upstreams = [...new Set([...servers, ...peers])]
    const usesTls = this.target.tls || info?.tls_required || info?.tls_available || servers[0].startsWith('wss:')
    const tls = usesTls ? { ...this.target.tls, ...identityOf(upstreams) } : undefined
    const route = { proxy: new FaultProxy(), target: { ...this.target, tls }, upstreams }
    this.proxies.set(name, route)
    route.target.servers = await Promise.all(upstreams.map((url) => route.proxy.front([url])))
  }

  /** One address for a program of the user's, whose messages the watcher hears of. It carries our own login. */
  async frontFor(name: string, watcher: WireWatcher): Promise<string> {
    const { proxy, upstreams } = this.proxies.get(name) as { proxy: FaultProxy; upstreams: string[] }
    const url = new URL(await proxy.front(upstreams, { watcher }))
    const { user, password = '', token = '' } = this.target
    url.username = encodeURIComponent(user ?? token)
    url.password = encodeURIComponent(password)
    return url.href
  }

  /** The proxy can read only the plain protocol. */
  checkReadable({ info }: NatsConnection): void {
    if (!this.target.tls && !info?.tls_required && this.target.servers.every((url) => url.startsWith('nats:'))) return
    const nextStep = 'Use --embedded, or a server that takes plain connections.'
    throw new UsageError("A worker's acks cannot be seen through TLS or WebSocket", nextStep)
  }

  proxyOf(name: string): FaultProxy | undefined {
    return this.proxies.get(name)?.proxy
  }

  async connect(name: string): Promise<JetStreamApi> {
    const route = this.proxies.get(name)
    const connection = await connectTo(route?.target ?? this.target, {
      name: `${this.target.name} stress ${name}`,
      // The addresses that a cluster announces would lead around the proxy.
      ignoreClusterUpdates: route !== undefined,
      reconnectTimeWait: RECONNECT_WAIT_MS,
      reconnectJitter: RECONNECT_WAIT_MS,
    })
    this.connections.push(connection)
    watchStatus(connection, ({ type }) => {
      if (type === 'disconnect') this.disconnected.add(name)
      if (type === 'disconnect' && !route) this.directDisconnects++
      if (type === 'reconnect') this.reconnects++
    })
    return apiFor(connection, { ...this.target, timeoutMs: this.operationTimeoutMs })
  }

  async close(): Promise<void> {
    await Promise.all([...this.proxies.values()].map(({ proxy }) => proxy.close()))
    await Promise.all(this.connections.map((connection) => connection.close()))
  }
}

/** TLS options that check a certificate against the servers' names instead of the proxy's address. */
function identityOf(upstreams: string[]): object {
  const hosts = upstreams.map((url) => new URL(url).hostname.replace(/^\[|\]$/g, ''))
  return {
    servername: hosts.find((host) => !isIP(host)),
    checkServerIdentity(_: string, certificate: PeerCertificate) {
      const errors = hosts.map((host) => checkServerIdentity(host, certificate))
      return errors.includes(undefined) ? undefined : errors[0]
    },
  }
}
