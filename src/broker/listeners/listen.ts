import { once } from 'node:events'
import type { AddressInfo, Server } from 'node:net'

const BACKLOG = 4096

const LISTEN_FAILURES: Record<string, string> = {
  EADDRINUSE: 'the port is in use',
  EACCES: 'permission was denied',
  EADDRNOTAVAIL: 'this machine has no such address',
  ENOTFOUND: 'the host name is unknown',
}

/** Starts listening, on a free port if `port` is 0 or -1, and returns the port. A failure keeps Node's `code`. */
export async function listen(server: Server, host: string, port: number): Promise<number> {
  // To nats-server 0.0.0.0 means IPv6 as well, where the machine has it. Node does the same when given no host.
  const address = host === '0.0.0.0' ? undefined : host
  try {
    await once(server.listen({ host: address, port: Math.max(port, 0), backlog: BACKLOG }), 'listening')
  } catch (cause) {
    const { code = '', message } = cause as NodeJS.ErrnoException
    const error = new Error(`Cannot listen on ${host}:${port}: ${LISTEN_FAILURES[code] ?? message}`, { cause })
    throw Object.assign(error, { code })
  }
  return (server.address() as AddressInfo).port
}

/** An address at which a client on this machine reaches a listener. */
export function localUrl(scheme: string, host: string, port: number): string {
  const reachable = host === '0.0.0.0' ? '127.0.0.1' : host === '::' ? '::1' : host
  return `${scheme}://${reachable.includes(':') ? `[${reachable}]` : reachable}:${port}`
}
