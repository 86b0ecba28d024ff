import * as assert from 'uvu/assert'

import { newAccount, newKey, newOperator, newUser } from '../support/keys.js'
import { attempt, lastError, logIn, REFUSED, reload, serverWith, tidySuite } from '../support/login.js'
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

test.run()
