import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'

import { suite } from 'uvu'
import * as assert from 'uvu/assert'

import { parseServerFlags } from '../../../src/broker/process/flags.js'
import { settingsOf } from '../../../src/broker/process/settings.js'
import { newAuthority } from '../../support/certificates.js'
import { newAccount, newKey, newOperator } from '../../support/keys.js'
import { scratchFolder } from '../../support/scratch.js'

const test = suite('settings')
const file = join(scratchFolder(), 'a.conf')
const identity = await newAuthority()

function settings(config, ...argv) {
  writeFileSync(file, config)
  return settingsOf(parseServerFlags(['-c', file, ...argv]))
}

function assertRefused(errors) {
  for (const [config, error] of Object.entries(errors)) {
    assert.throws(
      () => settings(config),
      ({ message }) => message.startsWith(file) && message.includes(error),
      `${config} should fail with ${error}`,
    )
  }
}

test('flags override the file, and the file the defaults', () => {
  const config =
    'listen: "[::1]:5000"\nmax_payload: 2MB\nping_interval: 2m\ndebug: true\nauthorization { token: t }\njetstream { max_mem: "1G", max_file: 1G, sync: always }'
  const read = settings(config, '-p', '-1', '-D=false', '--user', 'u', '--pass=p', '--sync', '2m')
  assert.equal([read.host, read.port, read.debug, read.jetstream], ['::1', -1, false, true])
  assert.equal(read.limits, { maxPayload: 2 * 1024 ** 2, pingIntervalMs: 120_000 })
  assert.equal(read.storage, { memoryBytesMax: 1024 ** 3, fileBytesMax: 1e9, syncIntervalMs: 120_000 })
  assert.equal([read.security.login.user, read.security.login.token], ['u', undefined])
  assert.equal([settings('').port, settings('').jetstream], [4222, false])
  for (const argv of [['--auth', ''], ['--pass', 'p'], ['--tls'], ['-p', '70000'], ['--routes', 'x']])
    assert.throws(() => settings('', ...argv))
})

test('a file reads alike with a byte-order mark, in UTF-16 and with CRLF', () => {
  const text = 'server_name: é\nauthorization {\n  token: t\n}\n'
  for (const saved of [`\ufeff${text}`, Buffer.from(`\ufeff${text}`, 'utf16le'), text.replaceAll('\n', '\r\n')]) {
    assert.equal(settings(saved), settings(text))
  }
})

test('a spare brace at the end is overlooked, and an operator may ask for an older server', () => {
  assert.is(settings('authorization { token: t }\n}\n# end\n').security.login.token, 't')
  assert.ok(settings(newOperator({ assert_server_version: '2.9.0' }).config('MEMORY')).security.operator)
})

test('a variable is no unknown setting, even under the name of one', () => {
  const { security } = settings('X: 1\nping_max: $X\nauthorization { PASS: p, users: [{ user: a, password: $PASS }] }')
  assert.equal(
    security.users.map(({ password }) => password),
    ['p'],
  )
})

test('a block that would only listen is a warning, and one that names peers an error', () => {
  const { warnings } = settings(
    'cluster { port: 6222, routes: [] }\ngateway { name: a }\nleafnodes { port: -1 }\nmqtt { port: 1883 }',
  )
  assert.equal(
    warnings.map((text) => /:(\d): (\w+) is not supported/.exec(text).slice(1).join()),
    ['1,cluster', '2,gateway', '3,leafnodes', '4,mqtt'],
  )
  assertRefused({
    'cluster {\nroutes: ["nats://127.0.0.1:1"] }': ':2: cluster names other servers',
    'gateway { gateways: [{ name: b }] }': 'names other servers',
    'leaf { Remotes: [{ url: "nats://127.0.0.1:1" }] }': 'names other servers',
  })
})

test('a security setting that is not implemented, or would have no effect, stops the start', () => {
  assertRefused({
    'authorization { proxy_required: true, users: [{ user: a }] }': 'set it on each user',
    'websocket { port: 80, no_tls: true, authorization { proxy_required: true } }': 'applies to its one user',
    'ocsp: true': 'ocsp is not supported',
    'jetstream { key: k }': 'key is not supported',
    [`tls { ${identity.config}, ocsp_peer: true }`]: 'ocsp_peer is not supported',
    [`tls { ${identity.config}, insecure: true }`]: 'insecure is not supported',
    [`tls { ${identity.config}, pinned_certs: [${'a'.repeat(64)}] }`]: 'needs verify',
    [`tls { ${identity.config}, verify_and_map: true }`]: 'needs users',
    'tls {}': 'needs cert_file',
    'authorisation { token: t }': 'did you mean authorization?',
    'authorization { users: [{ user: a, permisions {} }] }': 'unknown setting "permisions"',
    'authorization { password: p }': 'a password needs a user',
    'authorization { token: t, permissions { publish: a } }': 'applies to a list of users',
    'resolver: MEMORY': 'needs an operator',
    'websocket { port: 80 }': 'needs a tls block',
  })
  assert.equal(settings('ocsp: false').warnings, [])
})

test('what has no effect here is named in a warning', () => {
  const { warnings, featureFlags } = settings(`write_timeout: retry
    feature_flags { js_ack_fc_v2: true, js_teleport: true }
    accounts { A { exports: [{ service: a, allow_trace: true }] } }`)
  assert.equal(warnings.map((text) => /:(\d): .*?(\w+) is/.exec(text).slice(1).join()).sort(), [
    '1,write_timeout',
    '2,js_teleport',
    '3,allow_trace',
  ])
  assert.equal([featureFlags.js_ack_fc_v2, 'js_teleport' in featureFlags], [true, false])
  assert.equal(settings('write_timeout: close').warnings, [])
  assertRefused({ 'feature_flags { a: 1 }': 'true or false', 'write_timeout: later': 'one of default, close, retry' })
})

test('a callout or a proxy that could not work is refused', () => {
  const { publicKey } = newKey('account')
  const callout = (fields) => `authorization { auth_callout { ${fields} } }`
  const sound = `issuer: ${publicKey}, auth_users: [a]`
  assertRefused({
    [callout('auth_users: [a]')]: 'auth_callout needs issuer',
    [callout(`issuer: ${publicKey}`)]: 'needs auth_users',
    [callout(`issuer: ${publicKey}, auth_users: []`)]: 'the user that the service logs in as',
    [callout(`issuer: ${newKey('user').publicKey}, auth_users: [a]`)]: "an account's public key",
    [callout(`${sound}, xkey: ${publicKey}`)]: 'begins with X',
    [callout(`${sound}, account: AUTH`)]: 'the account AUTH in account is not defined',
    [callout(`${sound}, allowed_accounts: [APP]`)]: 'the account APP in allowed_accounts is not defined',
    [`${newOperator().config('MEMORY')}\n${callout(sound)}`]: "in its account's JWT",
    'proxies { trusted: [{ key: UABC }] }': 'a public nkey',
  })
})

test('settings that contradict each other are refused where they stand', () => {
  const operator = newOperator()
  const importing = (entry) => `accounts {\nA { exports: [{ stream: "a.*" }] }\nB { imports: [${entry}] } }`
  assertRefused({
    '\nport: http': ':2: port must be a whole number',
    'max_payload: -2': 'max_payload must be -1 or more',
    '{{ port: 1 }': 'the { that opens here is never closed',
    [`${'{'.repeat(33)}`]: 'nested more than 32 deep',
    'max_payload: 65MB': 'larger than max_pending',
    'max_conn: 1\nmax_connections: 2': ':2: max_connections and max_conn are the same setting',
    'write_deadline: soon': 'not a duration',
    'no_auth_user: nobody': 'who is not a user',
    'system_account: SYS': 'is not defined',
    'authorization { token: "$2a$11$short" }': 'not a whole one',
    'authorization { users: [{ user: a }] }\naccounts { A { users: [{ user: a }] } }':
      ':2: the user "a" is defined twice',
    [`authorization { users: [{ nkey: ${newKey('account').publicKey} }] }`]: "a user's public key",
    'authorization { users: [{ user: a, permissions { publish: "a..b" } }] }': 'not a valid subject',
    [importing('{ stream: { account: C, subject: a } }')]: ':3: the account C is not defined',
    [importing('{ stream: { account: A, subject: "a.>" } }')]: 'A exports no stream a.> to B',
    [importing('{ stream: { account: A, subject: "a.*" }, to: b }')]: 'must use each wildcard',
    'mappings { a: [{ dest: b, weight: 60 }, { dest: c, weight: 60 }] }': 'more than 100',
    'tls { cert_file: none.pem, key_file: none.pem }': 'there is no such file',
    [newOperator({ assert_server_version: '2.100.0' }).config('MEMORY')]: 'asks for nats-server 2.100.0',
    [`operator: ${operator.jwt}`]: 'needs a resolver',
    [`operator: ${operator.system.jwt}`]: 'not of type operator',
    [`${operator.config('MEMORY')} accounts { A {} }`]: 'accounts come from the resolver',
    [`${operator.config('MEMORY')} system_account: ${newKey('account').publicKey}`]:
      "not the one in the operator's JWT",
    [`${operator.config('MEMORY')} resolver_preload { ${operator.system.publicKey}: ${newAccount(operator).jwt} }`]:
      'is that of',
  })
})

test("cipher suites and curves get OpenSSL's names", () => {
  const suites =
    'TLS_ECDHE_ECDSA_WITH_AES_128_GCM_SHA256, TLS_ECDHE_RSA_WITH_CHACHA20_POLY1305_SHA256, TLS_RSA_WITH_AES_256_CBC_SHA'
  const { tls } = settings(
    `tls { ${identity.config}, cipher_suites: [${suites}], curve_preferences: [CurveP384], min_version: 1.3 }`,
  )
  assert.equal(
    [tls.ciphers, tls.curves, tls.minVersion],
    ['ECDHE-ECDSA-AES128-GCM-SHA256:ECDHE-RSA-CHACHA20-POLY1305:AES256-SHA', 'P-384', 'TLSv1.3'],
  )
})

test('the examples in the manual are valid', () => {
  const pages = ['configuration', 'security'].map((name) =>
    readFileSync(new URL(`../../../docs/${name}.md`, import.meta.url), 'utf8'),
  )
  const examples = [...pages.join('').matchAll(/^```(\w*)\r?\n(.*?)^```/gms)].filter(([, language]) => language === '')
  assert.ok(examples.length >= 6)
  writeFileSync(join(file, '../accounts.conf'), '')
  for (const [, , text] of examples) {
    const filled = text
      .replace(/\$\w+_(PASSWORD|HASH)/g, 'x')
      .replace('$ISSUER_PUBLIC_KEY', newKey('account').publicKey)
      .replace(/\$\w+_KEY/, newKey('user').publicKey)
      .replace(/\S+\.pem/g, (name) => `'${name.includes('key') ? identity.keyFile : identity.certFile}'`)
    const needsUser = /^(permissions|tls)/.test(filled)
    settings(
      needsUser
        ? `authorization { users: [{ user: a\n${filled.startsWith('tls') ? `}] }\n${filled}` : `${filled}}] }`}`
        : filled,
    )
  }
})

test.run()
