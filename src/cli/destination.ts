import type { ConnectionTarget } from '../client/target.js'
import { messageOf, UsageError } from '../failure.js'
import { readCredentials, readPem, readSeed } from '../files/credentials.js'
import { parseDuration } from '../timers/duration.js'
import { type Settings, settingsFromFlags } from './contexts/context.js'
import { findContext, readStore } from './contexts/read.js'
import { FLAG_VARIABLES, type GlobalFlags } from './global-flags.js'
import { localPort, loopbackUrl } from './home.js'
import type { Environment } from './io.js'

const TIMEOUT_DEFAULT_MS = 5000
/** The official client's timers fire at once beyond this. */
const TIMEOUT_MAX_MS = 2 ** 31 - 1
const DEFAULT_PORTS: Record<string, string> = { 'nats:': '4222', 'tls:': '4222', 'ws:': '80', 'wss:': '443' }
const IDENTITY_SETTINGS = ['user', 'token', 'creds', 'nkey', 'user_jwt', 'user_seed'] as const

/** The server that a command line chooses. Only a local or an embedded one is ever started. */
export interface Destination {
  kind: 'remote' | 'local' | 'embedded'
  /** An embedded broker has no address until it runs. */
  target: ConnectionTarget
  /** The context that chose the server. One that only lends its other settings is not named. */
  contextName?: string
  jsEventPrefix?: string
  showsProtocol: boolean
  /** Set to get a connection that no other command shares. */
  privateId?: number
}

/** Field by field, a flag beats a variable, and a variable beats the context. */
export function resolveDestination(flags: GlobalFlags, env: Environment, { useVariables = true } = {}): Destination {
  const variables = useVariables && !flags.embedded ? flagsFromVariables(env) : {}
  const skipsContext = flags.embedded || flags['no-context']
  const contextName = flags.context || (skipsContext ? undefined : (variables.context ?? readStore(env).selected))
  const saved = contextName === undefined ? {} : findContext(contextName, env).settings
  const settings = [settingsFromFlags(variables), settingsFromFlags(flags)].reduce(overlay, saved)
  if (flags.server?.trim() === '') throw new UsageError('--server is empty')

  const kind = flags.embedded ? 'embedded' : (settings.url ?? contextName) ? 'remote' : 'local'
  const urls = kind === 'embedded' ? [] : parseServers(settings.url ?? loopbackUrl(localPort(env)))
  const target: ConnectionTarget = {
    servers: urls.map(({ protocol, hostname, port, pathname }) => {
      return `${protocol}//${hostname}:${port || DEFAULT_PORTS[protocol]}${pathname.replace(/^\/$/, '')}`
    }),
    name: flags['connection-name'] ?? 'midge',
    timeoutMs: Math.min(flags.timeout ?? variables.timeout ?? TIMEOUT_DEFAULT_MS, TIMEOUT_MAX_MS),
    ...identityOf(overlay(settings, identityInUrl(urls, flags)), env),
    tls: tlsOf(settings, urls),
    inboxPrefix: settings.inbox_prefix,
    jsDomain: settings.jetstream_domain,
    jsApiPrefix: settings.jetstream_api_prefix,
    readOnly: saved.read_only ? { context: contextName } : flags['read-only'] ? {} : undefined,
    verbose: flags.verbose,
    pedantic: flags.pedantic,
  }
  const showsProtocol = Boolean(flags.trace || flags.verbose)
  const chooser = settings.url === saved.url ? contextName : undefined
  return { kind, target, contextName: chooser, jsEventPrefix: settings.jetstream_event_prefix, showsProtocol }
}

export function flagsFromVariables(env: Environment): GlobalFlags {
  const entries = Object.entries(FLAG_VARIABLES).map(([flag, variable]) => [flag, env[variable] || undefined])
  const { timeout, ...flags } = Object.fromEntries(entries)
  try {
    return { ...flags, timeout: timeout && Math.max(parseDuration(timeout), 1) }
  } catch (error) {
    throw new UsageError(`NATS_TIMEOUT: ${messageOf(error)}`)
  }
}

/** Naming another way to log in replaces the one below, so that `--creds` is not outranked by a saved user. */
export function overlay(below: Settings, above: Settings): Settings {
  const merged = { ...below, ...above }
  if (above.jetstream_domain && !above.jetstream_api_prefix) delete merged.jetstream_api_prefix
  if (above.user ?? above.creds ?? above.nkey) {
    for (const key of IDENTITY_SETTINGS) if (key !== 'token' && above[key] === undefined) delete merged[key]
    if (merged.user === undefined) delete merged.password
  }
  return merged
}

export function parseServers(list: string): URL[] {
  return list
    .trim()
    .split(/[\s,]+/)
    .filter((text, index) => text !== '' || index === 0)
    .map((text) => {
      const url = URL.parse(text.includes('://') ? text : `nats://${text}`)
      if (url?.hostname && Object.hasOwn(DEFAULT_PORTS, url.protocol)) return url
      const nextStep = 'Write it as host:port, or with nats://, tls://, ws:// or wss:// in front.'
      throw new UsageError(`"${maskUrls(text)}" is not a server's address`, nextStep)
    })
}

export function maskUrls(text: string): string {
  return text.replace(/(^|[\s,=]|:\/\/)(?!\w+:\/\/)[^\s,]*@/g, '$1***@')
}

function identityInUrl(urls: URL[], flags: GlobalFlags): Settings {
  const url = urls.find(({ username }) => username !== '')
  if (!url || flags.user) return {}
  const decode = (text: string): string =>
    text.replace(/(%[\da-f]{2})+/gi, (run) => Buffer.from(run.replaceAll('%', ''), 'hex').toString())
  return url.password ? { user: decode(url.username), password: decode(url.password) } : { token: decode(url.username) }
}

function identityOf(settings: Settings, env: Environment): Partial<ConnectionTarget> {
  const { user, password, token, creds, nkey, user_jwt: jwt, user_seed: seed } = settings
  // As in natscli, a user without a password is a token.
  if (user) return password ? { user, password, token } : { token: token ?? user }
  if (creds) return { ...readCredentials(creds, env), token }
  if (nkey) return { jwt, seed: readSeed(nkey, env), token }
  return { jwt, seed, token }
}

function tlsOf({ ca, cert, key, tls_first }: Settings, urls: URL[]): ConnectionTarget['tls'] {
  if (Boolean(cert) !== Boolean(key)) throw new UsageError('--tlscert and --tlskey go together')
  if (!ca && !cert && !tls_first && !urls.some(({ protocol }) => protocol === 'tls:')) return undefined
  return { ca: ca && readPem(ca), cert: cert && readPem(cert), key: key && readPem(key), handshakeFirst: tls_first }
}
