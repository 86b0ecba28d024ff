import { createHash, createPublicKey } from 'node:crypto'
import { once } from 'node:events'
import { copyFileSync } from 'node:fs'
import { connect } from 'node:net'
import { connect as connectTls } from 'node:tls'

import { connect as connectNats } from '@nats-io/transport-node'
import * as assert from 'uvu/assert'
import { createWebSocketStream, WebSocket } from 'ws'

import { newAuthority } from '../support/certificates.js'
import {
  arrive,
  attempt,
  closeAfterTest,
  logIn,
  nextMessage,
  publish,
  REFUSED,
  reload,
  serverWith,
  tidySuite,
} from '../support/login.js'
import { connectLine } from '../support/raw-client.js'
import { waitFor } from '../support/wait.js'

const test = tidySuite('TLS and WebSocket')
const [authority, foreign] = [await newAuthority(), await newAuthority('CN=Foreign CA')]
const identity = await authority.issueForServer()
const tls = (more = '', { config } = identity) =>
  `tls { ${config}, ca_file: '${authority.certFile}', timeout: 30\n${more} }\n`
const trusting = { host: '127.0.0.1', ca: authority.cert }

/** Reads INFO in the clear, then starts TLS. The stream gives that INFO again, as a raw client expects one. */
async function upgraded(server, { cert = undefined, key = undefined } = {}) {
  const plain = connect(server.port, '127.0.0.1')
  const [info] = await once(plain, 'data')
  const socket = connectTls({ ...trusting, socket: plain, cert, key })
  socket.unshift(info)
  return socket
}

function webSocket(server, options = {}) {
  const socket = new WebSocket(server.websocketUrl, { ca: authority.cert, ...options })
  return Object.assign(createWebSocketStream(socket), { opened: () => once(socket, 'open'), webSocket: socket })
}

test('TLS is required, and SIGHUP renews the certificate without dropping anybody', async () => {
  const first = await authority.issueForServer('CN=first')
  const server = await serverWith(tls('', first))
  const plain = await arrive(server)
  assert.is(plain.info.tls_required, true)
  plain.send(`${connectLine()}PING\r\n`)
  assert.not.match(await plain.readToEnd(), 'PONG')

  const official = await connectNats({
    servers: server.url,
    tls: { ca: authority.cert },
    timeout: 30_000,
    reconnect: false,
  })
  closeAfterTest(() => official.close())
  const before = await logIn(await upgraded(server))
  await before.exchange('SUB big 1\r\n')
  const second = await authority.issueForServer('CN=second')
  copyFileSync(second.certFile, first.certFile)
  assert.not.ok(await reload(server, tls('', first)), 'the key no longer fits')
  assert.is((await logIn(await upgraded(server))).socket.getPeerCertificate().subject.CN, 'first')
  copyFileSync(second.keyFile, first.keyFile)
  assert.ok(await reload(server, tls('', first)))
  assert.is((await logIn(await upgraded(server))).socket.getPeerCertificate().subject.CN, 'second')

  const body = 'abcdefghij'.repeat(50_000)
  official.publish('big', body)
  assert.ok((await nextMessage(before)).body === body)
})

test('verify_and_map finds the user in a trusted certificate, and only there', async () => {
  const users = ['ann@example.com', 'app.example.com', 'spiffe://example/job', 'CN=dave,O=Acme\\\\, Inc']
  const listed = users.map((user, index) => `{ user: "${user}", permissions: { publish: "user.${index}" } }`)
  const server = await serverWith(`${tls('verify_and_map: true')} authorization { timeout: 30, users: [${listed}] }`)
  const email = [{ type: 'email', value: users[0] }]
  const certificates = [
    await authority.issue('CN=a', email),
    await authority.issue('CN=b', [{ type: 'dns', value: users[1] }]),
    await authority.issue('CN=c', [{ type: 'url', value: users[2] }]),
    await authority.issue('O=Acme\\, Inc, CN=dave'),
  ]
  for (const [index, certificate] of certificates.entries()) {
    assert.is(await publish(await logIn(await upgraded(server, certificate), { user: users[0] }), `user.${index}`), '')
  }
  assert.is(await attempt(await upgraded(server, await authority.issue('CN=dave')), { user: users[0] }), REFUSED)
  for (const untrusted of [undefined, await foreign.issue('CN=a', email), await authority.issue('CN=a', email, -1)]) {
    assert.is(await attempt(await upgraded(server, untrusted)), 'closed')
  }
})

test('handshake_first says nothing in the clear, and pinned_certs narrows verify', async () => {
  const [pinned, other] = [await authority.issue('CN=pinned'), await authority.issue('CN=other')]
  const digest = createHash('sha256')
    .update(createPublicKey(pinned.key).export({ type: 'spki', format: 'der' }))
    .digest('hex')
  const server = await serverWith(tls(`handshake_first: true, verify: true, pinned_certs: ["${digest}"]`))
  const secure = ({ cert, key }) => connectTls({ ...trusting, port: server.port, cert, key })
  assert.is(await attempt(secure(pinned)), 'in')
  assert.is(await attempt(secure(other)).catch(() => 'closed'), 'closed')

  const plain = connect(server.port, '127.0.0.1').on('error', () => {})
  let heard = ''
  plain.on('data', (chunk) => (heard += chunk)).write(`${connectLine()}PING\r\n`)
  await new Promise((resolve) => plain.on('close', resolve))
  assert.not.match(heard, /INFO|PONG/)
})

test('a handshake_first fallback and allow_non_tls admit older and plain clients', async () => {
  const server = await serverWith(`${tls('handshake_first: "20ms"')} allow_non_tls: true`)
  assert.is(await attempt(await upgraded(server)), 'in')
  assert.is((await logIn(server)).info.tls_available, true)
})

test('the TLS flags ask for client certificates', async () => {
  const args = [
    '--tlsverify',
    '--tlscert',
    identity.certFile,
    '--tlskey',
    identity.keyFile,
    '--tlscacert',
    authority.certFile,
  ]
  const server = await serverWith('', { args })
  const trusted = await authority.issue('CN=a')
  // Flags cannot lengthen the handshake's timeout.
  await waitFor(async () => (await attempt(await upgraded(server, trusted))) === 'in', 'a handshake in time')
  assert.is(await attempt(await upgraded(server, await foreign.issue('CN=a'))), 'closed')
})

test('certs are chosen by name, and min_version holds', async () => {
  const other = await authority.issue('CN=other', [{ type: 'dns', value: 'other.example.com' }])
  const server = await serverWith(
    `tls { certs: [{ ${identity.config} }, { ${other.config} }], min_version: "1.3", handshake_first: true, timeout: 30 }`,
  )
  const subjectFor = async (options) =>
    (await logIn(connectTls({ ...trusting, port: server.port, ...options }))).socket.getPeerCertificate().subject.CN
  assert.equal([await subjectFor({}), await subjectFor({ servername: 'other.example.com' })], ['server', 'other'])
  assert.is(await subjectFor({ maxVersion: 'TLSv1.2' }).catch(() => 'refused'), 'refused')
})

test('an RC4 suite that the file allows neither stops the start nor widens the list', async () => {
  const server = await serverWith(
    tls('allow_insecure_cipher_suites: true, cipher_suites: [TLS_RSA_WITH_RC4_128_SHA], handshake_first: true'),
  )
  const handshake = (maxVersion) => {
    const socket = connectTls({ ...trusting, port: server.port, maxVersion })
    closeAfterTest(() => socket.destroy())
    return once(socket, 'secureConnect').then(
      () => 'in',
      () => 'refused',
    )
  }
  assert.equal([await handshake('TLSv1.3'), await handshake('TLSv1.2')], ['in', 'refused'])
})

test('a WebSocket checks the origin and the credentials, and shares subjects with the client port', async () => {
  const server = await serverWith(`
    authorization { timeout: 30, users: [{ user: ann, password: x }, { user: tcp, password: x, allowed_connection_types: [STANDARD] }] }
    websocket {
      listen: "127.0.0.1:-1", no_tls: true, compression: true, handshake_timeout: "30s"
      allowed_origins: ["https://app.example.com"], user_cookie: who, pass_cookie: word
    }`)
  const browser = await logIn(webSocket(server, { origin: 'https://app.example.com:443' }), { user: 'ann', pass: 'x' })
  assert.match(browser.socket.webSocket.extensions, 'permessage-deflate')
  await browser.exchange('SUB a 1\r\n')
  const body = 'z'.repeat(200_000)
  await (await logIn(server, { user: 'tcp', pass: 'x' })).exchange(`PUB a ${body.length}\r\n${body}\r\n`)
  assert.ok((await nextMessage(browser)).body === body)

  assert.is(await attempt(webSocket(server, { headers: { cookie: 'a=b; who=ann; word=x' } })), 'in')
  assert.is(await attempt(webSocket(server, { headers: { cookie: 'who=ann; word=y' } })), REFUSED)
  assert.is(await attempt(webSocket(server)), REFUSED)
  assert.is(await attempt(webSocket(server), { user: 'tcp', pass: 'x' }), REFUSED)
  for (const origin of ['https://evil.example.com', 'http://app.example.com', 'https://app.example.com:8443', 'null']) {
    assert.match(
      await webSocket(server, { origin })
        .on('error', () => {})
        .opened()
        .then(() => 'open', String),
      '403',
      origin,
    )
  }
})

test('a WebSocket over TLS can have a token of its own, and insist on the same origin', async () => {
  const server = await serverWith(
    `websocket { listen: "127.0.0.1:-1", ${tls()} same_origin: true, handshake_timeout: "30s", authorization { token: web, timeout: 30 } }`,
  )
  const origin = server.websocketUrl.replace('wss', 'https')
  assert.is(await attempt(webSocket(server, { origin }), { auth_token: 'web' }), 'in')
  assert.is(await attempt(webSocket(server, { origin })), REFUSED)
  assert.is(await attempt(server), 'in')
  assert.match(
    await webSocket(server, { origin: 'https://127.0.0.1:1' })
      .on('error', () => {})
      .opened()
      .then(() => 'open', String),
    '403',
  )
})

test('a client without a required certificate hears the alert that says so', async () => {
  const server = await serverWith(`${tls('verify: true')}websocket { listen: "127.0.0.1:-1", ${tls('verify: true')} }`)
  const alertOf = (socket) =>
    new Promise((resolve) =>
      socket
        .resume()
        .on('error', ({ message }) => resolve(message))
        .on('end', () => resolve('only EOF')),
    )
  assert.match(await alertOf(await upgraded(server)), /alert certificate required/)
  const port = Number(new URL(server.websocketUrl).port)
  assert.match(await alertOf(connectTls({ ...trusting, port })), /alert certificate required/)
  assert.match(await alertOf(connectTls({ ...trusting, port, maxVersion: 'TLSv1.2' })), /alert handshake failure/)
  await waitFor(() => /TLS handshake error.*(no|provide a) certificate/.test(server.log()))

  const stranger = await upgraded(server, await foreign.issue('CN=stranger'))
  assert.is(await attempt(stranger).catch(() => 'closed'), 'closed')
  await waitFor(() => /TLS handshake error.*(not trusted|unknown authority)/.test(server.log()))
})

test.run()
