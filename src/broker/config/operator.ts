import { type OperatorClaims, readAccountClaims, readOperatorClaims, readUserClaims } from '../auth/claims.js'
import { JwtError, jwtIn } from '../auth/jwt.js'
import { isPublicKey, type KeyRole } from '../auth/nkeys.js'
import { SERVER_VERSION } from '../identity.js'
import type { OperatorSettings, ResolverSettings } from './security-settings.js'
import { type ReadFile, readTls } from './tls.js'
import type { ConfigBlock, ConfigValue } from './value.js'

/** Under the authentication timeout, so that a client hears why it was refused. */
const LOOKUP_TIMEOUT_DEFAULT_MS = 1900
const CACHE_LIMIT_DEFAULT = 1000

/** Reads the top-level settings of operator mode; undefined if there is no operator. */
export function readOperatorMode(root: ConfigBlock, readFile: ReadFile): OperatorSettings | undefined {
  const operator = root.take('operator', 'operators', 'root', 'roots', 'root_operator', 'root_operators')
  const trusted = root.take('trusted', 'trusted_keys')
  const resolver = root.take('resolver', 'account_resolver', 'accounts_resolver')
  const resolverTls = root.take('resolver_tls')
  const preload = root.take('resolver_preload')
  const pinned = root.take('resolver_pinned_accounts')
  const sentinel = root.take('default_sentinel')
  const anchor = operator ?? trusted
  if (!anchor) {
    const stray = resolver ?? resolverTls ?? preload ?? pinned ?? sentinel
    return stray?.fail(`${stray.key} needs an operator`)
  }
  if (operator && trusted) trusted.fail('use operator or trusted_keys, not both')

  const operators = operator?.items().map((item) => readOperator(item, readFile)) ?? []
  const accountServer = operators.map(({ nats }) => nats.account_server_url).find((url) => /^https?:/i.test(url))
  const settings = resolver
    ? readResolver(resolver)
    : urlResolver(
        anchor,
        `${accountServer?.replace(/\/$/, '') ?? anchor.fail(`${anchor.key} needs a resolver`)}/accounts/`,
      )
  if (settings.type === 'url') {
    if (preload) preload.fail('a URL resolver cannot be preloaded; use MEMORY, full or cache')
    settings.tls = resolverTls && readTls(resolverTls, readFile, 'client')
  }
  return {
    operators,
    trustedKeys: trusted
      ? readKeys(trusted, 'operator')
      : operators.flatMap(({ sub, nats }) => [...(nats.strict_signing_key_usage ? [] : [sub]), ...nats.signing_keys]),
    resolver: settings,
    preload: preload?.entries().map(readPreloaded) ?? [],
    pinnedAccounts: pinned && readKeys(pinned, 'account'),
    defaultSentinel: sentinel && readClaims(sentinel, sentinel.text(), readUserClaims).token,
  }
}

/** The value is a JWT, or the name of a file with one, bare or between the dashed lines that nsc writes. */
function readOperator(value: ConfigValue, readFile: ReadFile): OperatorClaims {
  let text = value.text()
  try {
    if (!text.startsWith('eyJ')) text = readFile(text)
  } catch (error) {
    value.fail(`${value.key}: ${(error as Error).message}`)
  }
  const claims = readClaims(value, jwtIn(text), readOperatorClaims)
  const version = claims.nats.assert_server_version
  if (version.localeCompare(SERVER_VERSION, 'en', { numeric: true }) > 0) {
    value.fail(`the operator's JWT asks for nats-server ${version} or later, and midge stands for ${SERVER_VERSION}`)
  }
  return claims
}

function readPreloaded(value: ConfigValue): string {
  const { sub, token } = readClaims(value, value.text(), readAccountClaims)
  return sub === value.key ? token : value.fail(`the JWT under ${value.key} is that of ${sub}`)
}

function readClaims<Claims>(value: ConfigValue, token: string, read: (token: string) => Claims): Claims {
  try {
    return read(token.trim())
  } catch (error) {
    if (error instanceof JwtError) value.fail(`${value.key}: ${error.message}`)
    throw error
  }
}

function readKeys(value: ConfigValue, role: KeyRole): string[] {
  return value
    .items()
    .map((item) => (isPublicKey(item.text(), role) ? item.text() : item.expected(`public ${role} keys`)))
}

function readResolver(value: ConfigValue): ResolverSettings {
  if (value.isBlock) return value.block(readResolverBlock)
  if (/^mem(ory)?$/i.test(value.text())) return { type: 'memory' }
  const url = /^URL\(\s*["']?(.*?)["']?\s*\)$/i.exec(value.text())?.[1]
  return urlResolver(value, url ?? value.expected('MEMORY, URL(...) or a block with a type'))
}

function urlResolver(value: ConfigValue, url: string, timeoutMs = LOOKUP_TIMEOUT_DEFAULT_MS): ResolverSettings {
  if (!/^https?:$/.test(URL.parse(url)?.protocol ?? ''))
    value.fail("the resolver's URL must begin with http:// or https://")
  return { type: 'url', url: url.endsWith('/') ? url : `${url}/`, timeoutMs }
}

function readResolverBlock(block: ConfigBlock): ResolverSettings {
  const type = block.require('type').oneOf('full', 'cache', 'memory', 'mem', 'url')
  if (type === 'memory' || type === 'mem') return { type: 'memory' }
  const timeoutMs = block.take('timeout')?.durationMs() || LOOKUP_TIMEOUT_DEFAULT_MS
  if (type === 'url') return urlResolver(block.value, block.require('url').text(), timeoutMs)

  // How often the servers of a cluster compare their folders.
  block.take('interval')?.durationMs()
  const allowsDelete = block.take('allow_delete')?.boolean()
  const hardDelete = block.take('hard_delete')
  if (hardDelete?.boolean() && !allowsDelete) hardDelete.fail('hard_delete needs allow_delete')
  const ttl = block.take('ttl')
  if (ttl && type === 'full') ttl.fail('a full resolver keeps every JWT, so it takes no ttl')
  const limit = block.take('limit')?.integer() ?? 0
  return {
    type,
    dir: block.require('dir').text(),
    limit: limit > 0 ? limit : type === 'cache' ? CACHE_LIMIT_DEFAULT : Infinity,
    ttlMs: ttl?.durationMs() || Infinity,
    timeoutMs,
    deletion: !allowsDelete ? 'refused' : hardDelete?.boolean() || type === 'cache' ? 'remove' : 'rename',
  }
}
