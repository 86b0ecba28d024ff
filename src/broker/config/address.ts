import type { ConfigBlock, ConfigValue } from './value.js'

export interface Address {
  host?: string
  /** -1 is any free port. */
  port?: number
}

export function readPort(value: ConfigValue): number {
  return value.integer(-1, 65535)
}

/** Reads `4222`, `:4222`, `localhost:4222` or `"[::1]:4222"`. */
export function readHostAndPort(value: ConfigValue): Address {
  if (typeof value.content === 'number') return { port: readPort(value) }
  const match = /^(?:\[(.+)\]|([^:]*)):(-1|\d{1,5})$/.exec(value.text())
  if (!match || Number(match[3]) > 65535) value.expected('a port or host:port')
  return { host: match[1] || match[2] || undefined, port: Number(match[3]) }
}

export function readAdvertised(value: ConfigValue): Address {
  return value.text().includes(':') ? readHostAndPort(value) : { host: value.text() }
}

/** Reads a listener's `listen`, or its `host` and `port`. */
export function readAddress(block: ConfigBlock): Address {
  const listen = block.take('listen')
  const port = block.take('port')
  const address = listen ? readHostAndPort(listen) : {}
  return { host: block.take('host', 'net')?.text() ?? address.host, port: port ? readPort(port) : address.port }
}
