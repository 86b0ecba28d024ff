import { X509Certificate } from 'node:crypto'
import { connect as connectTls } from 'node:tls'

import * as assert from 'uvu/assert'

import { calloutService, newXkey } from '../support/callout-service.js'
import { newAuthority } from '../support/certificates.js'
import { newAccount, newKey, newOperator, newUser, nowSeconds } from '../support/keys.js'
import {
  attempt,
  lastError,
  logIn,
  publish,
  REFUSED,
  reload,
  request,
  serverWith,
  tidySuite,
} from '../support/login.js'
import { serverKind } from '../support/server.js'
import { waitFor } from '../support/wait.js'

const test = tidySuite('authorization callout')
const issuer = newKey('account')
const SERVICE = { user: 'service', pass: 'pw' }
const configWith = (more = '', timeout = 30) => `
  accounts {
    AUTH { users: [{ user: service, password: pw }] }
    APP { default_permissions { publish { deny: closed } }, users: [{ user: listed, password: pw }] }
    OPS { users: [{ user: ops, password: pw }] }
  }
  authorization {
    timeout: ${timeout}
    auth_callout { issuer: ${issuer.publicKey}, account: AUTH, auth_users: [service]
      ${more} }
  }`
const toApp = (verdict = {}) => ({ ...verdict, fields: { aud: 'APP', name: 'ann', ...verdict.fields } })
const whoIs = async (client) => {
  const { user, account } = JSON.parse((await request(client, '$SYS.REQ.USER.INFO')).body).data
  return `${user} in ${account}`
}
/** A service's `decide` that looks the client's name up. */
const byName =
  (verdicts) =>
  ({ connect_opts }) =>
    verdicts[connect_opts.name]
async function outcomes(server, verdicts, credentials = () => ({})) {
  const all = {}
  for (const name of Object.keys(verdicts))
    all[name] = await attempt(server, (info) => ({ ...credentials(info), name }))
  return all
}
const each = (verdicts, outcome) => Object.fromEntries(Object.keys(verdicts).map((name) => [name, outcome]))
const jwtLogin = ({ credentials }) => ({ authenticator: (nonce) => credentials({ nonce }) })

test('the service gets a signed request, and its answer gives account, name and permissions', async () => {
  const server = await serverWith(`${configWith()}\nserver_name: north, server_tags: [blue]`)
  const verdicts = {
    till: toApp({ user: { pub: { allow: ['open', '$SYS.>'] } } }),
    plain: toApp(),
    inside: toApp({ fields: { aud: 'AUTH' } }),
  }
  const { requests } = await calloutService(server, SERVICE, { issuer, decide: byName(verdicts) })
  const client = await logIn(server, { name: 'till', user: 'a', pass: 'b', lang: 'raw', version: '1' })
  assert.is(await whoIs(client), 'ann in APP')
  assert.is(await publish(client, 'open'), '')
  assert.match(await publish(client, 'other'), 'Permissions Violation')

  const [{ iss, sub, aud, exp, nats, isSigned }] = requests
  const { server_id: id, client_id: cid, version } = client.info
  assert.equal([iss, sub, aud, isSigned()], [id, issuer.publicKey, 'nats-authorization-request', true])
  assert.ok(exp > nowSeconds() && exp <= nowSeconds() + 31)
  assert.equal(nats, {
    server_id: { name: 'north', host: '127.0.0.1', id, version, tags: ['blue'] },
    user_nkey: nats.user_nkey,
    client_info: { host: '127.0.0.1', id: cid, user: 'a', name: 'till', kind: 'Client', type: 'nats' },
    connect_opts: { user: 'a', pass: 'b', name: 'till', lang: 'raw', version: '1', protocol: 1 },
    type: 'authorization_request',
    version: 2,
  })

  // nats-server overlooks the account's default permissions here.
  const denial = await publish(await logIn(server, { name: 'plain' }), 'closed')
  assert.is(denial.includes('Permissions Violation'), serverKind === 'midge')
  const inside = await logIn(server, { name: 'inside', auth_token: 't' })
  assert.match(await publish(inside, '$SYS.REQ.USER.AUTH'), 'Permissions Violation')
  assert.equal([requests.length, new Set(requests.map((one) => one.nats.user_nkey)).size], [3, 3])
})

test('a refusal, a bad signature and an answer meant for another keep the client out', async () => {
  const server = await serverWith(configWith())
  let earlier
  const [stranger, otherUser] = [newKey('account'), newKey('user').publicKey]
  const wrong = {
    'an error': { error: 'no such customer' },
    'an empty answer': { raw: '' },
    'no JWT': { raw: 'yes' },
    'a forged signature': toApp({ edit: (jwt) => jwt.replace(/[^.]+$/, stranger.sign('x')) }),
    "a stranger's answer": toApp({ envelopeSigner: stranger }),
    "a stranger's user": toApp({ signer: stranger }),
    'a replay': toApp({ edit: () => earlier }),
    'an answer for another connection': toApp({ envelope: { sub: otherUser } }),
    'a user for another connection': toApp({ fields: { sub: otherUser } }),
    'an answer for another server': toApp({ envelope: { aud: 'NANOTHER' } }),
    'an expired answer': toApp({ envelope: { exp: nowSeconds() - 5 } }),
    'an expired user': toApp({ fields: { exp: nowSeconds() - 5 } }),
    'an unknown account': toApp({ fields: { aud: 'NONE' } }),
    'no account': {},
    'an issuer account': toApp({ user: { issuer_account: issuer.publicKey } }),
    'another connection type': toApp({ user: { allowed_connection_types: ['WEBSOCKET'] } }),
    'a proxy that is not there': toApp({ user: { proxy_required: true } }),
  }
  const first = toApp({ edit: (jwt) => (earlier = jwt) })
  const { nc } = await calloutService(server, SERVICE, { issuer, decide: byName({ ...wrong, first }) })
  const reasons = []
  nc.subscribe('$SYS.ACCOUNT.CLIENT.AUTH.ERR', { callback: (_, message) => reasons.push(message.json().reason) })
  await nc.flush()
  assert.is(await attempt(server, { name: 'first' }), 'in')
  assert.equal(await outcomes(server, wrong), each(wrong, REFUSED))
  await waitFor(() => reasons.join().includes('no such customer') && server.log().includes('no such customer'))
})

test('silence refuses the client, and so does a service that is not there', async () => {
  const server = await serverWith(configWith('', 1))
  // The timeout is also the one for sending CONNECT, which a busy machine may miss.
  const refused = () =>
    waitFor(async () => (await attempt(server, { user: 'listed', pass: 'pw' })) !== 'in' || assert.unreachable())
  await refused()
  const { requests } = await waitFor(() =>
    calloutService(server, SERVICE, { issuer, decide: () => undefined }).catch(() => {}),
  )
  await waitFor(async () => (await refused()) && requests.length > 0)
})

test("the service's users, and accounts outside allowed_accounts, log in by the configuration", async () => {
  const server = await serverWith(configWith('allowed_accounts: [APP]'))
  const { requests } = await calloutService(server, SERVICE, { issuer, decide: () => ({ error: 'no' }) })
  const tried = async (user, pass) => [await attempt(server, { user, pass }), requests.splice(0).length]
  assert.equal(await tried('service', 'wrong'), [REFUSED, 0])
  assert.equal(await tried('ops', 'pw'), ['in', 0])
  assert.equal(await tried('ops', 'wrong'), [REFUSED, 1])
  assert.equal(await tried('listed', 'pw'), [REFUSED, 1])
})

test('a client leaves when its JWT expires', async () => {
  const server = await serverWith(configWith())
  await calloutService(server, SERVICE, { issuer, decide: () => toApp({ fields: { exp: nowSeconds() + 2 } }) })
  assert.is(await lastError(await waitFor(() => logIn(server).catch(() => {}))), 'User Authentication Expired')
})

test('a reload closes the client on nats-server, and on midge only if the issuer changes', async () => {
  const server = await serverWith(configWith())
  await calloutService(server, SERVICE, { issuer, decide: () => toApp() })
  const client = await logIn(server)
  assert.ok(await reload(server, `${configWith()}\nmax_connections: 50`))
  if (serverKind !== 'midge') return assert.is(await client.exchange().catch(() => 'closed'), 'closed')
  assert.is(await whoIs(client), 'ann in APP')
  assert.ok(await reload(server, configWith().replace(issuer.publicKey, newKey('account').publicKey)))
  assert.is(await lastError(client), REFUSED)
})

test('with an xkey the request is sealed, and the answer may be', async () => {
  const xkey = newXkey()
  const server = await serverWith(configWith(`xkey: ${xkey.getPublicKey()}`))
  const right = {
    sealed: toApp(),
    plain: toApp({ sealer: undefined }),
    'sealed, by any signer': toApp({ envelopeSigner: newKey('account') }),
  }
  const wrong = {
    'another xkey': toApp({ sealer: newXkey() }),
    'plain, by a stranger': toApp({ sealer: undefined, envelopeSigner: newKey('account') }),
    'half a seal': { sealer: undefined, raw: 'xkv1abc' },
  }
  const { requests } = await calloutService(server, SERVICE, { issuer, xkey, decide: byName({ ...right, ...wrong }) })
  assert.equal(await outcomes(server, { ...right, ...wrong }), { ...each(right, 'in'), ...each(wrong, REFUSED) })
  const { info } = await logIn(server, SERVICE)
  assert.equal([requests[0].serverXkey, requests[0].nats.server_id.xkey], [info.xkey, info.xkey])
})

test("the request holds the client's verified certificates", async () => {
  const authority = await newAuthority()
  const [own, { cert, key }] = [await authority.issueForServer(), await authority.issue('CN=till')]
  const server = await serverWith(`${configWith()}
    tls { ${own.config}, ca_file: '${authority.certFile}', verify: true, handshake_first: true, timeout: 30 }`)
  const tls = { ca: authority.cert, cert, key }
  const { requests } = await calloutService(
    server,
    { ...SERVICE, tls: { ...tls, handshakeFirst: true } },
    { issuer, decide: () => toApp() },
  )
  assert.is(await attempt(connectTls({ ...tls, host: '127.0.0.1', port: server.port })), 'in')
  const { version, cipher, verified_chains: chains } = requests[0].nats.client_tls
  assert.match(`${version} ${cipher}`, /^1\.3 TLS_/)
  assert.equal(
    chains.map((chain) => chain.map((pem) => new X509Certificate(pem).subject)),
    [['CN=till', 'CN=Test CA']],
  )
})

for (const xkey of [undefined, newXkey()]) {
  test(`in operator mode an account's JWT sets the callout up${xkey ? ', with an xkey' : ''}`, async () => {
    const operator = newOperator()
    const [appSigner, scoped, authSigner] = [newKey('account'), newKey('account'), newKey('account')]
    const template = { pub: { allow: ['{{name()}}.>', '$SYS.>'] } }
    const app = newAccount(operator, {
      signing_keys: [appSigner.publicKey, { kind: 'user_scope', key: scoped.publicKey, role: 'r', template }],
    })
    const [auth, other] = [newAccount(operator), newAccount(operator)]
    const [service, sentinel] = [newUser(auth), newUser(auth, { bearer_token: true }, { name: 'door' })]
    const authorization = {
      auth_users: [service.publicKey],
      allowed_accounts: [app.publicKey],
      xkey: xkey?.getPublicKey(),
    }
    auth.jwt = auth.issue({ authorization, signing_keys: [authSigner.publicKey] })
    const server = await serverWith(
      `${operator.config('MEMORY', [auth, app, other])}\ndefault_sentinel: ${sentinel.jwt}`,
    )

    const ofApp = { issuer_account: app.publicKey }
    const right = {
      'its own account': {},
      'an allowed account': { signer: app, fields: { name: 'ann' } },
      'signing keys': {
        signer: appSigner,
        user: ofApp,
        envelopeSigner: authSigner,
        envelopeNats: { issuer_account: auth.publicKey },
      },
      scoped: { signer: scoped, user: { ...ofApp, subs: 0, data: 0, payload: 0 }, fields: { name: 'bob' } },
    }
    const wrong = {
      'an error': { error: 'no' },
      'an account that is not allowed': { signer: other },
      'a key that the account does not list': { signer: newKey('account'), user: ofApp },
      'a scoped user with rights of its own': { signer: scoped, user: { ...ofApp, pub: { allow: ['>'] } } },
      'an answer by another account': { signer: app, envelopeSigner: app, sealer: undefined },
      'an answer in the name of another account': {
        signer: app,
        envelopeSigner: authSigner,
        envelopeNats: ofApp,
        sealer: undefined,
      },
    }
    const { requests } = await calloutService(server, jwtLogin(service), {
      issuer: auth,
      xkey,
      decide: byName({ ...right, ...wrong }),
    })
    assert.equal(await outcomes(server, { ...right, ...wrong }), { ...each(right, 'in'), ...each(wrong, REFUSED) })
    const [{ sub, nats }] = requests
    assert.equal(
      [sub, nats.connect_opts.jwt, nats.client_info.user, nats.client_info.name_tag],
      [auth.publicKey, sentinel.jwt, sentinel.publicKey, 'door'],
    )

    assert.is(await whoIs(await logIn(server, { name: 'an allowed account' })), `ann in ${app.publicKey}`)
    const bob = await logIn(server, { name: 'scoped' })
    assert.equal([await publish(bob, 'bob.x'), /Violation/.test(await publish(bob, 'ann.x'))], ['', true])
    assert.match(await publish(await logIn(server, { name: 'its own account' }), '$SYS.REQ.USER.AUTH'), 'Violation')

    requests.length = 0
    assert.is(await attempt(server, newUser(app).credentials), 'in')
    const unsigned = { jwt: newUser(auth).jwt, name: 'an allowed account' }
    // nats-server refuses it too, but only once its timeout has passed.
    if (serverKind === 'midge') assert.is(await attempt(server, unsigned), REFUSED)
    assert.equal(requests, [])
  })
}

test.run()
