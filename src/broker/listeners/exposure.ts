import { isIP } from 'node:net'

import type { ListenerType } from '../connection/admission.js'
import type { BrokerSettings } from '../options.js'

/** A warning for each port that strangers can reach and use. */
export function exposureWarnings(
  host: string,
  { tls, allowsPlainClients, monitor, websocket }: BrokerSettings,
  needsCredentials: (type: ListenerType) => boolean,
): string[] {
  const check = (type: ListenerType, address: string, verifiesCertificates: boolean | undefined): string[] =>
    isLoopback(address) || verifiesCertificates || needsCredentials(type)
      ? []
      : [`The ${type} listener is on ${address} without authentication: anybody who can reach it can connect`]
  const { port: monitorPort, host: monitorHost = host } = monitor ?? {}
  return [
    ...check('nats', host, tls?.verify && !allowsPlainClients),
    ...(monitorPort && !isLoopback(monitorHost) ? [`Monitoring is on ${monitorHost}, and has no authentication`] : []),
    ...(websocket ? check('websocket', websocket.host ?? host, websocket.tls?.verify) : []),
  ]
}

function isLoopback(host: string): boolean {
  return host === 'localhost' || host === '::1' || (isIP(host) !== 0 && /^(::ffff:)?127\./.test(host))
}
