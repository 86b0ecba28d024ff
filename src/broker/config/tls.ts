import type { SecureContextOptions } from 'node:tls'

import { TLS_TIMEOUT_DEFAULT_MS, type TlsSettings } from './security-settings.js'
import { type ConfigBlock, ConfigError, type ConfigValue, type Position } from './value.js'

const FALLBACK_DELAY_DEFAULT_MS = 50

const CURVES = new Map(Object.entries({ X25519: 'X25519', CurveP256: 'P-256', CurveP384: 'P-384', CurveP521: 'P-521' }))
/** Newer than the OpenSSL in Node 20; a client then agrees on another curve of the list. */
const HYBRID_CURVE = 'X25519MLKEM768'
/** RC4 and triple DES, which nats-server can be made to offer and Node's OpenSSL cannot. */
const RETIRED_CIPHER = /^TLS_(RSA|ECDHE_RSA|ECDHE_ECDSA)_WITH_(RC4_128|3DES_EDE_CBC)_SHA$/
const TLS_13_CIPHERS = 'TLS_AES_128_GCM_SHA256:TLS_AES_256_GCM_SHA384:TLS_CHACHA20_POLY1305_SHA256'

export const TLS_DEFAULTS: TlsSettings = {
  identities: [],
  verify: false,
  mapsUsers: false,
  timeoutMs: TLS_TIMEOUT_DEFAULT_MS,
  handshakeFirstMs: 0,
  connectionsPerSecondMax: Infinity,
  minVersion: 'TLSv1.2',
  insecure: false,
}

export type ReadFile = (path: string) => string

export function readTls(value: ConfigValue, readFile: ReadFile, role: 'server' | 'client'): TlsSettings {
  const readPem = (file: ConfigValue): string => {
    try {
      return readFile(file.text())
    } catch (error) {
      file.fail(`${file.key}: ${(error as Error).message}`)
    }
  }
  const readIdentity = (block: ConfigBlock): TlsSettings['identities'] => {
    const cert = block.take('cert_file')
    if (!cert) return block.take('key_file')?.fail('key_file needs a cert_file') ?? []
    return [{ cert: readPem(cert), key: readPem(block.require('key_file')) }]
  }

  const settings = value.block((block): TlsSettings => {
    block.refuse('OCSP', 'ocsp_peer')
    block.refuse(
      'access to certificate stores',
      'cert_store',
      'cert_match',
      'cert_match_by',
      'cert_match_skip_invalid',
      'ca_certs_match',
    )
    block.refuse('routes or gateways', 'verify_cert_and_check_known_urls')
    if (role === 'server') block.refuse('way to accept unverified client certificates', 'insecure')
    else block.refuse('pinning for the resolver', 'pinned_certs')
    const allowsInsecureCiphers = block.take('allow_insecure_cipher_suites')?.boolean() ?? false
    const more = block.take('certs', 'certificates')?.items() ?? []
    const ca = block.take('ca_file')
    const mapsUsers = block.take('verify_and_map')?.boolean() ?? false
    const pins = block.take('pinned_certs')
    const verify = (block.take('verify')?.boolean() ?? false) || mapsUsers
    if (pins && !verify) pins.fail('pinned_certs needs verify, or no client would present a certificate')
    return {
      identities: [...readIdentity(block), ...more.flatMap((item) => item.block(readIdentity))],
      ca: ca && readPem(ca),
      verify,
      mapsUsers,
      pinnedKeys: pins?.items().map(readPin),
      timeoutMs: block.take('timeout')?.durationMs() || TLS_TIMEOUT_DEFAULT_MS,
      handshakeFirstMs: readHandshakeFirst(block.take('handshake_first', 'first', 'immediate')),
      connectionsPerSecondMax: block.take('connection_rate_limit')?.integer(0) || Infinity,
      minVersion: `TLSv${block.take('min_version')?.oneOf('1.2', '1.3') ?? '1.2'}`,
      ciphers: readCiphers(block.take('cipher_suites'), allowsInsecureCiphers),
      curves: readCurves(block.take('curve_preferences')),
      insecure: block.take('insecure')?.boolean() ?? false,
    }
  })
  if (role === 'server' && settings.identities.length === 0) value.fail(`${value.key} needs cert_file and key_file`)
  checkTls(settings, value.position)
  return settings
}

/** What node:tls needs to present the identity at `index`. */
export function secureContextOptions(settings: TlsSettings, index: number = 0): SecureContextOptions {
  const { identities, ca, minVersion, ciphers, curves } = settings
  return { ...identities.at(index), ca, minVersion, ciphers, ecdhCurve: curves }
}

/** Finds a bad certificate or key now, while it can still stop a start or a reload. */
export function checkTls(settings: TlsSettings, position?: Position): void {
  // Loaded here, so that a broker without TLS never loads it.
  const { createSecureContext } = process.getBuiltinModule('node:tls')
  const { X509Certificate, createPrivateKey } = process.getBuiltinModule('node:crypto')
  const attempt = <Result>(problem: string, action: () => Result): Result => {
    try {
      return action()
    } catch {
      throw new ConfigError(problem, position)
    }
  }
  const { ca } = settings
  if (ca !== undefined) attempt('the CA file holds no PEM certificate', () => new X509Certificate(ca))
  for (const [index, { cert, key }] of settings.identities.entries()) {
    const certificate = attempt('the certificate file holds no PEM certificate', () => new X509Certificate(cert))
    const privateKey = attempt('the key file holds no unencrypted PEM private key', () => createPrivateKey(key))
    if (!certificate.checkPrivateKey(privateKey)) {
      throw new ConfigError('the key does not belong to the certificate', position)
    }
    attempt('OpenSSL accepts no such certificate, cipher suites or curves', () =>
      createSecureContext(secureContextOptions(settings, index)),
    )
  }
}

function readPin(value: ConfigValue): string {
  const digest = value.text().toLowerCase()
  return /^[\da-f]{64}$/.test(digest) ? digest : value.expected('SHA-256 digests, each of 64 hex digits')
}

function readHandshakeFirst(value: ConfigValue | undefined): number {
  const text = value?.text().toLowerCase()
  if (!value || value.content === false || text === 'false' || text === 'off') return 0
  if (value.content === true || text === 'true' || text === 'on') return Infinity
  return text === 'auto' || text === 'auto_fallback' ? FALLBACK_DELAY_DEFAULT_MS : value.durationMs() || Infinity
}

/** Retired suites are left out. If that leaves none, only TLS 1.3 remains, never OpenSSL's wider default. */
function readCiphers(value: ConfigValue | undefined, allowsInsecure: boolean): string | undefined {
  const listed = value?.items() ?? []
  if (listed.length === 0) return undefined
  const retired = listed.filter((item) => RETIRED_CIPHER.test(item.text()))
  if (retired.length > 0 && !allowsInsecure) retired[0].fail(`the cipher suite ${retired[0].text()} is insecure`)
  const offered = listed.filter((item) => !retired.includes(item))
  return offered.map(readCipher).join(':') || TLS_13_CIPHERS
}

/** OpenSSL's name for a suite that the configuration gives by its IANA name. */
function readCipher(value: ConfigValue): string {
  const name = value.text()
  const openSslName = name.includes('_WITH_')
    ? name
        .replace(/^TLS_(RSA_WITH_)?|WITH_|_CBC|(?<=POLY1305)_SHA256/g, '')
        .replace(/AES_/, 'AES')
        .replaceAll('_', '-')
    : name
  const isKnown =
    name.startsWith('TLS_') && process.getBuiltinModule('node:tls').getCiphers().includes(openSslName.toLowerCase())
  return isKnown ? openSslName : value.fail(`the cipher suite ${JSON.stringify(name)} is unknown`)
}

function readCurves(value: ConfigValue | undefined): string | undefined {
  if (!value) return undefined
  const names = value.items().map((item) => item.oneOf(...CURVES.keys(), HYBRID_CURVE))
  return (
    names.flatMap((name) => CURVES.get(name) ?? []).join(':') ||
    value.fail(`${value.key} needs one of ${[...CURVES.keys()].join(', ')}`)
  )
}
