import { isDeepStrictEqual } from 'node:util'

import type { BrokerSettings } from '../options.js'
import { ConfigError } from './value.js'

/** What a running broker cannot change, by its name in the configuration. */
const FIXED: Record<string, (settings: BrokerSettings) => unknown> = {
  'the address to listen on': ({ host, port }) => [host, port],
  server_name: ({ name }) => name,
  "the websocket's address": ({ websocket }) => websocket && [websocket.host, websocket.port],
  "the monitor's settings": ({ monitor }) => monitor,
  "the server's jetstream settings": ({ jetstream, storeDir, domain, storage }) => [
    jetstream,
    storeDir,
    domain,
    storage,
  ],
  'operator mode or its resolver': ({ security }) =>
    security?.operator && { ...security.operator.resolver, tls: undefined },
  "the operator's system account": ({ security }) => security?.operator && security.systemAccount,
}

export function checkReloadable(running: BrokerSettings, next: BrokerSettings): void {
  for (const [name, pick] of Object.entries(FIXED)) {
    if (!isDeepStrictEqual(pick(running), pick(next))) throw new ConfigError(`changing ${name} needs a restart`)
  }
}
