import { once } from 'node:events'
import { connect } from 'node:net'
import { connect as connectTls } from 'node:tls'

import * as assert from 'uvu/assert'

import { newAuthority } from '../support/certificates.js'
import { newAccount, newKey, newOperator, newUser } from '../support/keys.js'
import { arrive, attempt, lastError, logIn, REFUSED, reload, serverWith, tidySuite } from '../support/login.js'
import { waitFor } from '../support/wait.js'

const test = tidySuite('proxies')
const [proxy, stranger] = [newKey('user'), newKey('user')]
const trusting = ({ publicKey }) => `http: "127.0.0.1:-1", proxies { trusted: [{ key: ${publicKey} }] }\n`
const via =
  (signer, login = {}) =>
  (info) => ({ ...(typeof login === 'function' ? login(info) : login), proxy_sig: signer.sign(info.nonce) })
const report = async (server, page) => (await fetch(`${server.monitorUrl}/${page}`)).json()

test('a user with proxy_required gets in only through a trusted proxy, and leaves with that trust', async () => {
  const users = `authorization { timeout: 30, users: [{ user: a, password: x, proxy_required: true }, { user: b, password: x }] }`
  const server = await serverWith(trusting(proxy) + users)
  const [a, b] = [
    { user: 'a', pass: 'x' },
    { user: 'b', pass: 'x' },
  ]
  for (const login of [a, via(stranger, a), via(stranger, b), via(proxy, { ...a, pass: 'y' })]) {
    assert.is(await attempt(server, login), REFUSED)
  }
  const closed = await waitFor(async () => {
    const { connections } = await report(server, 'connz?state=closed')
    return connections.length === 4 && connections
  })
  assert.equal(
    closed.map(({ reason }) => reason),
    ['Proxy Required', 'Proxy Not Trusted', 'Proxy Not Trusted', 'Authentication Failure'],
  )

  const [proxied, direct] = [await logIn(server, via(proxy, a)), await logIn(server, b)]
  assert.equal(
    (await report(server, 'connz')).connections.map((one) => one.proxy),
    [{ key: proxy.publicKey }, undefined],
  )
  assert.equal((await report(server, 'varz')).proxies, { trusted: [{ key: proxy.publicKey }] })
  assert.ok(await reload(server, trusting(stranger) + users))
  assert.is(await lastError(proxied), REFUSED)
  assert.is(await direct.exchange(), '')
})

test('so does the one token, and a user whose JWT asks for it', async () => {
  const operator = newOperator()
  const account = newAccount(operator)
  const cases = [
    ['authorization { timeout: 30, token: t, proxy_required: true }', { auth_token: 't' }],
    [operator.config('MEMORY', [account]), newUser(account, { proxy_required: true }).credentials],
  ]
  for (const [config, login] of cases) {
    const server = await serverWith(trusting(proxy) + config)
    assert.equal([await attempt(server, login), await attempt(server, via(proxy, login))], [REFUSED, 'in'])
  }
})

const SIGNATURE = '0d0a0d0a000d0a515549540a'
const hex = (text) => Buffer.from(text.replaceAll(' ', ''), 'hex')
const LINE = 'PROXY TCP4 192.0.2.7 192.0.2.1 5000 4222\r\n'

function through(server, header) {
  const socket = connect(server.port, '127.0.0.1')
  socket.write(header)
  return socket
}

test("with proxy_protocol a header of either version gives the client's address", async () => {
  const server = await serverWith('http: "127.0.0.1:-1", proxy_protocol: true')
  const v6 = (last) => `20010db8 00000000 00000000 0000000${last}`
  const headers = [
    [LINE, '192.0.2.7 5000'],
    ['PROXY TCP6 2001:db8::7 2001:db8::1 5001 4222\r\n', '2001:db8::7 5001'],
    [hex(`${SIGNATURE} 21 11 000c c0000207 c0000201 138a 107e`), '192.0.2.7 5002'],
    [hex(`${SIGNATURE} 21 21 0028 ${v6(7)} ${v6(1)} 138b 107e 04000100`), '2001:db8::7 5003'],
    ['PROXY UNKNOWN\r\n'],
    [hex(`${SIGNATURE} 20 00 0000`)],
    [''],
  ]
  for (const [header, origin] of headers) {
    const { info, socket } = await logIn(through(server, header))
    const [{ ip, port }] = (await report(server, `connz?cid=${info.client_id}`)).connections
    assert.equal([`${ip} ${port}`, info.client_ip], [origin ?? `127.0.0.1 ${socket.localPort}`, undefined])
  }
})

test('a bad header closes the connection', async () => {
  const server = await serverWith('proxy_protocol: true')
  const headers = [
    LINE.replace('TCP4', 'TCP6'),
    LINE.replace('5000', '70000'),
    LINE.replace(' 4222', ''),
    `PROXY ${'x'.repeat(200)}`,
    ...['31 11 0000', '22 11 0000', '21 12 0000', '21 31 0000', '21 11 0004 c0000207'].map((rest) =>
      hex(SIGNATURE + rest),
    ),
  ]
  for (const header of headers) {
    const client = await arrive(server)
    client.send(header)
    assert.is(await client.readToEnd(), '')
  }
  assert.is(await attempt(server), 'in')
})

test("the header comes before TLS, and a user's source networks see its address", async () => {
  const [authority, operator] = [await newAuthority(), newOperator()]
  const account = newAccount(operator)
  const { credentials } = newUser(account, { src: ['192.0.2.0/24'] })
  const tls = `tls { ${(await authority.issueForServer()).config}, timeout: 30`
  for (const isFirst of [false, true]) {
    const server = await serverWith(
      `${operator.config('MEMORY', [account])}\nproxy_protocol: true\n${tls}, handshake_first: ${isFirst} }`,
    )
    const outcomeFrom = async (address) => {
      const plain = through(server, LINE.replace('192.0.2.7', address))
      const [info] = await once(plain, isFirst ? 'connect' : 'data')
      const socket = connectTls({ socket: plain, host: '127.0.0.1', ca: authority.cert })
      if (info) socket.unshift(info)
      return attempt(socket, credentials)
    }
    assert.equal([await outcomeFrom('192.0.2.7'), await outcomeFrom('198.51.100.7')], ['in', REFUSED])
  }
})

test.run()
