import { readAddress } from './address.js'
import type { WebSocketSettings } from './security-settings.js'
import { type ReadFile, readTls } from './tls.js'
import { readLogin } from './users.js'
import type { ConfigBlock, ConfigValue } from './value.js'

const HANDSHAKE_TIMEOUT_DEFAULT_MS = 10_000
const RESERVED_HEADER = /^(host|content-length|connection|upgrade|nats-no-masking|sec-websocket-.*)$/i

/** Undefined if the block names no port, which leaves the listener off. */
export function readWebSocket(block: ConfigBlock, readFile: ReadFile): WebSocketSettings | undefined {
  const { host, port } = readAddress(block)
  const tls = block.take('tls')
  const isPlain = block.take('no_tls')?.boolean()
  if (port && !tls && !isPlain) block.value.fail('websocket needs a tls block, or no_tls: true')
  // Only a cluster gossips it.
  block.take('advertise')
  const origins = block.take('allowed_origins', 'allowed_origin', 'allow_origins', 'allow_origin', 'origins', 'origin')
  const settings = {
    host,
    tls: tls && readTls(tls, readFile, 'server'),
    sameOrigin: block.take('same_origin')?.boolean() ?? false,
    allowedOrigins: origins?.items().map(readOrigin) ?? [],
    handshakeTimeoutMs: block.take('handshake_timeout')?.durationMs() || HANDSHAKE_TIMEOUT_DEFAULT_MS,
    compression: block.take('compress', 'compression')?.boolean() ?? false,
    pingIntervalMs: block.take('ping_interval')?.durationMs() || undefined,
    login: {
      ...block.take('authorization', 'authentication')?.block(readLogin),
      noAuthUser: block.take('no_auth_user')?.text(),
    },
    cookies: {
      jwt: block.take('jwt_cookie')?.text(),
      user: block.take('user_cookie')?.text(),
      pass: block.take('pass_cookie')?.text(),
      auth_token: block.take('token_cookie')?.text(),
    },
    headers: block.take('headers')?.entries().map(readHeader) ?? [],
  }
  return port ? { ...settings, port } : undefined
}

function readOrigin(value: ConfigValue): string {
  const url = URL.parse(value.text())
  return url && /^https?:$/.test(url.protocol) ? url.origin : value.expected('URLs such as https://example.com')
}

function readHeader(value: ConfigValue): [string, string] {
  if (RESERVED_HEADER.test(value.key)) value.fail(`the header ${value.key} belongs to the WebSocket handshake`)
  if (!/^[\w!#$%&'*+.^`|~-]+$/.test(value.key) || /[^\t -~]/.test(value.text())) {
    value.fail(`${JSON.stringify(value.key)} is not a valid HTTP header`)
  }
  return [value.key, value.text()]
}
