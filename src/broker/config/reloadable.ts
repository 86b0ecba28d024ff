import { isDeepStrictEqual } from 'node:util'

import { readText } from '../../files/text.js'
import { DEFAULT_FEATURE_FLAGS } from '../../protocol/feature-flags.js'
import type { BrokerSettings } from '../options.js'
import { ConfigError } from './value.js'

/** What a running broker cannot change, by its name in the configuration. */
const FIXED: Record<string, (settings: BrokerSettings) => unknown> = {
  'the address to listen on': ({ host, port }) => [host, port],
  feature_flags: ({ featureFlags }) => featureFlags ?? DEFAULT_FEATURE_FLAGS,
  server_name: ({ name }) => name,
  "the websocket's address": ({ websocket }) => websocket && [websocket.host, websocket.port],
  "the monitor's settings": ({ monitor }) => monitor,
  "the server's jetstream settings": ({ jetstream, storeDir, domain, storage }) => [
    jetstream,
    storeDir,
    domain,
    { ...storage, memoryBytesMax: undefined, fileBytesMax: undefined },
  ],
  'operator mode or its resolver': ({ security }) =>
    security?.operator && { ...security.operator.resolver, tls: undefined },
  "the operator's system account": ({ security }) => security?.operator && security.systemAccount,
}

/** Streams have reserved their share of these, so they cannot shrink. */
const RAISABLE = { max_memory_store: 'memoryBytesMax', max_file_store: 'fileBytesMax' } as const

/** A file caught halfway through being saved must not open the server to everybody. */
export function checkFileToReload(path: string | undefined): void {
  if (path === undefined) throw new ConfigError('the server was started without a configuration file')
  if (readText(path).trim() === '') throw new ConfigError(`${path} is empty`)
}

export function checkReloadable(running: BrokerSettings, next: BrokerSettings): void {
  for (const [name, pick] of Object.entries(FIXED)) {
    if (!isDeepStrictEqual(pick(running), pick(next))) throw new ConfigError(`changing ${name} needs a restart`)
  }
  for (const [name, key] of Object.entries(RAISABLE)) {
    const [before, after] = [running.storage?.[key], next.storage?.[key]]
    if (before !== after && (before === undefined || after === undefined || after < before))
      throw new ConfigError(`a reload can only raise a ${name} that is set; this change needs a restart`)
  }
}
