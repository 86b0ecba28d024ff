import { createHash } from 'node:crypto'

import { readText } from '../../files/text.js'
import { DEFAULT_LIMITS } from '../limits.js'
import { CONFIG_BYTES_MAX, parseConfig } from './parser.js'
import { readServer, type ServerSettings } from './server.js'
import { ConfigError } from './value.js'

const readFile = (path: string): string => readText(path, { bytesMax: CONFIG_BYTES_MAX })

/** The settings of `config` or `configFile`, under those that are given beside them. */
export function readSettings({ config, configFile, ...given }: ServerSettings): ServerSettings {
  if (config !== undefined && configFile !== undefined) throw new ConfigError('give config or configFile, not both')
  const text = configFile === undefined ? (config ?? '') : readFile(configFile)
  const digest = createHash('sha256').update(text)
  const readIncluded = (path: string): string => {
    const included = readFile(path)
    digest.update(included)
    return included
  }
  const root = parseConfig(text, configFile ?? 'config', { readFile: readIncluded, env: process.env })
  const read = root.block((block) => readServer(block, readFile))
  return {
    ...overlay(read, given),
    configDigest: text === '' ? undefined : `sha256:${digest.digest('hex')}`,
    limits: overlay(read.limits, given.limits),
    storage: overlay(read.storage, given.storage),
    monitor: overlay(read.monitor, given.monitor),
  }
}

export function checkSettings(settings: ServerSettings, configFile: string | undefined): void {
  const problem = conflictIn(settings)
  if (problem) throw new ConfigError(configFile === undefined ? problem : `${configFile}: ${problem}`)
}

/** Later values win, but undefined is no value. */
function overlay<Settings extends object>(...layers: (Settings | undefined)[]): Settings {
  const entries = layers.flatMap((layer) => Object.entries(layer ?? {}))
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined)) as Settings
}

/** What is wrong with settings that are each fine alone, and may come from flags as well as from the file. */
function conflictIn({ limits, monitor, tls, websocket, security }: ServerSettings): string | undefined {
  const { maxPayload, maxPending } = { ...DEFAULT_LIMITS, ...limits }
  const { users = [], operator, callout, login = {} } = security ?? {}
  const { user, token, noAuthUser, needsProxy } = websocket?.login ?? {}
  if (maxPayload > maxPending) return `max_payload (${maxPayload}) is larger than max_pending (${maxPending})`
  if (monitor?.usesTls && !tls) return 'monitoring over HTTPS needs a certificate and key in tls'
  if ((tls?.mapsUsers || websocket?.tls?.mapsUsers) && users.length === 0) {
    return 'verify_and_map needs users to map certificates to'
  }
  if ((user || token || login.user || login.token) && operator) return 'with an operator, users come from their JWTs'
  if ((user || token) && users.length > 0) return "the websocket's own user or token cannot be combined with users"
  if (noAuthUser !== undefined && !users.some(({ name }) => name === noAuthUser)) {
    return `the no_auth_user of websocket names ${noAuthUser}, who is not a user`
  }
  if (
    (login.needsProxy && !(login.user || login.token || callout || user || token)) ||
    (needsProxy && !(user || token))
  ) {
    return 'proxy_required in authorization applies to its one user or token, or to a callout; set it on each user of a list'
  }
  return websocket?.cookies.jwt && !operator ? 'jwt_cookie needs an operator' : undefined
}
