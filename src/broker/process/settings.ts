import { tmpdir } from 'node:os'
import { join } from 'node:path'

import { readText } from '../../files/text.js'
import { readAdvertised, readPort } from '../config/address.js'
import { checkSettings, readSettings } from '../config/load.js'
import type { SecuritySettings, TlsSettings } from '../config/security-settings.js'
import type { ServerSettings } from '../config/server.js'
import { checkTls, TLS_DEFAULTS } from '../config/tls.js'
import { ConfigError, ConfigValue, parseScaledInteger } from '../config/value.js'
import type { ServerFlags } from './flags.js'
import { lameDuckTimes } from './lame-duck.js'

const DEFAULT_PORT = 4222

/** The configuration file, if there is one, under the flags and over a server's defaults. */
export function settingsOf(flags: ServerFlags): ServerSettings {
  const read = readSettings({ ...settingsOfFlags(flags), configFile: flags.config })
  const settings = {
    ...read,
    port: read.port || DEFAULT_PORT,
    jetstream: read.jetstream ?? false,
    storeDir: read.storeDir ?? join(tmpdir(), 'midge'),
    security: read.security && withLoginFlags(read.security, flags),
    tls: withTlsFlags(read.tls, flags),
  }
  checkSettings(settings, flags.config)
  lameDuckTimes(settings)
  return settings
}

function settingsOfFlags(flags: ServerFlags): ServerSettings {
  const valueOf = (name: keyof ServerFlags): ConfigValue | undefined => {
    const text = flags[name]
    return typeof text === 'string'
      ? new ConfigValue(`--${name}`, undefined, parseScaledInteger(text) ?? text, text)
      : undefined
  }
  const portOf = (name: keyof ServerFlags): number | undefined => {
    const value = valueOf(name)
    return (value && readPort(value)) || undefined
  }
  const advertise = valueOf('client_advertise')
  const monitorPort = portOf('https_port') ?? portOf('http_port')
  if (flags.http_port && flags.https_port) throw new ConfigError('give -m or -ms, not both')
  return {
    host: flags.addr,
    port: portOf('port'),
    name: flags.name,
    advertised: advertise && readAdvertised(advertise),
    monitor: {
      port: monitorPort,
      usesTls: monitorPort ? Boolean(flags.https_port) : undefined,
      basePath: flags.http_base_path,
    },
    jetstream: flags.jetstream,
    storeDir: flags.store_dir,
    storage: { syncIntervalMs: flags.sync === 'always' ? 0 : valueOf('sync')?.durationMs() },
    testControls: flags['test-controls'] || flags['manual-clock'],
    debug: flags.debug ?? flags.DV,
    trace: flags.trace ?? flags.DV,
    tracedPayloadMax: valueOf('max_traced_msg_len')?.integer(0) || undefined,
    pidFile: flags.pid,
    portsFileDir: flags.ports_file_dir,
    logFile: flags.log,
    logFileBytesMax: valueOf('log_size_limit')?.bytes(0) || undefined,
    logTime: flags.logtime,
    logTimeInUtc: flags.logtime_utc,
  }
}

function withLoginFlags(security: SecuritySettings, { user, pass, auth }: ServerFlags): SecuritySettings {
  if (user === undefined && pass === undefined && auth === undefined) return security
  // An unset shell variable must not open the server.
  if (user === '' || auth === '') throw new ConfigError('--user and --auth cannot be empty')
  if (auth !== undefined && (user ?? pass) !== undefined) throw new ConfigError('give --auth or --user, not both')
  const login = auth
    ? { user: undefined, token: auth }
    : { user: user ?? security.login.user, password: pass ?? security.login.password, token: undefined }
  if (!login.user && !login.token) throw new ConfigError('--pass needs --user')
  return { ...security, login: { ...security.login, ...login } }
}

function withTlsFlags(configured: TlsSettings | undefined, flags: ServerFlags): TlsSettings | undefined {
  const { tls, tlscert, tlskey, tlscacert, tlsverify } = flags
  if (tls === false) return undefined
  if (!tls && !tlsverify && (tlscert ?? tlskey ?? tlscacert) === undefined) return configured
  const base = configured ?? TLS_DEFAULTS
  const identities = tlscert && tlskey ? [{ cert: readText(tlscert), key: readText(tlskey) }] : base.identities
  if (identities.length === 0 || !tlscert !== !tlskey) throw new ConfigError('TLS needs both --tlscert and --tlskey')
  const settings = {
    ...base,
    identities,
    ca: tlscacert ? readText(tlscacert) : base.ca,
    verify: base.verify || Boolean(tlsverify),
  }
  checkTls(settings)
  return settings
}
