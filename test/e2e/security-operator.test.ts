import { once } from 'node:events'
import { existsSync, readdirSync, readFileSync, renameSync } from 'node:fs'
import { createServer } from 'node:https'
import { join } from 'node:path'

import * as assert from 'uvu/assert'

import { newAuthority } from '../support/certificates.js'
import { newAccount, newKey, newOperator, newUser, nowSeconds, signJwt } from '../support/keys.js'
import {
  arrive,
  attempt,
  closeAfterTest,
  lastError,
  logIn,
  nextMessage,
  publish,
  received,
  REFUSED,
  reload,
  request,
  serverWith,
  tidySuite,
} from '../support/login.js'
import { scratchFolder } from '../support/scratch.js'
import { serverKind } from '../support/server.js'
import { waitFor } from '../support/wait.js'

const test = tidySuite('operator mode')
const operatorSigner = newKey('operator')
const operator = newOperator({ signing_keys: [operatorSigner.publicKey] })
const HOUR = 3600
const SCOPED = { subs: 0, data: 0, payload: 0 }
const push = async (system, jwt) => JSON.parse((await request(system, '$SYS.REQ.CLAIMS.UPDATE', jwt)).body)
const full = (dir, more = '') => `{ type: full, dir: '${dir}', timeout: "50ms"\n${more} }`

test('only a chain from the operator through an account to a user gets in', async () => {
  const [signer, scoped, revoked] = [newKey('account'), newKey('account'), newKey('user')]
  const account = newAccount(operator, {
    signing_keys: [signer.publicKey, { kind: 'user_scope', key: scoped.publicKey, role: 'r', template: {} }],
    revocations: { [revoked.publicKey]: nowSeconds() - 30 },
  })
  const viaSigningKey = newAccount(operatorSigner, { limits: { disallow_bearer: true } })
  const foreign = newAccount(newKey('operator'))
  const expired = newAccount(operator, {}, { exp: nowSeconds() - 10 })
  const early = newAccount(operator, {}, { nbf: nowSeconds() + HOUR })
  const server = await serverWith(operator.config('MEMORY', [account, viaSigningKey, foreign, expired, early]))
  const user = newUser(account)
  const named = { issuer_account: account.publicKey }
  const reissued =
    (iat) =>
    ({ nonce }) => ({
      jwt: signJwt('user', revoked, account, { subs: -1, payload: -1 }, { iat }),
      sig: revoked.sign(nonce),
    })
  const [header, , signature] = user.jwt.split('.')

  const right = {
    'a user': user.credentials,
    "an account signed by the operator's signing key": newUser(viaSigningKey).credentials,
    'a signing key': newUser(signer, named).credentials,
    'a scoped signing key': newUser(scoped, { ...named, ...SCOPED }).credentials,
    'a bearer token': { jwt: newUser(account, { bearer_token: true }).jwt },
    'an allowed network': newUser(account, { src: ['127.0.0.0/8'] }).credentials,
    'claims issued after a revocation': reissued(nowSeconds()),
  }
  const wrong = {
    'no credentials': {},
    'a password': { user: 'a', pass: 'b' },
    'no signature': { jwt: user.jwt },
    "another key's signature": ({ nonce }) => ({ jwt: user.jwt, sig: signer.sign(nonce) }),
    'an earlier nonce': user.credentials((await arrive(server)).info),
    'altered claims': { jwt: `${header}.${newUser(account, { bearer_token: true }).jwt.split('.')[1]}.${signature}` },
    "an account's JWT": ({ nonce }) => ({ jwt: account.jwt, sig: account.sign(nonce) }),
    'a foreign operator': newUser(foreign).credentials,
    'an unknown account': newUser(newAccount(operator)).credentials,
    'another account as the signer': newUser(viaSigningKey, named).credentials,
    'an expired user': newUser(account, {}, { exp: nowSeconds() - 10 }).credentials,
    'a user that is not valid yet': newUser(account, {}, { nbf: nowSeconds() + HOUR }).credentials,
    'an expired account': newUser(expired).credentials,
    'an account that is not valid yet': newUser(early).credentials,
    'a revoked user': reissued(nowSeconds() - HOUR),
    'a scoped user with rights of its own': newUser(scoped, { ...named, ...SCOPED, pub: { allow: ['>'] } }).credentials,
    'a bearer token where they are forbidden': { jwt: newUser(viaSigningKey, { bearer_token: true }).jwt },
    'another network': newUser(account, { src: ['192.0.2.0/24'] }).credentials,
    'another connection type': newUser(account, { allowed_connection_types: ['WEBSOCKET'] }).credentials,
  }
  for (const [name, credentials] of Object.entries(right)) assert.is(await attempt(server, credentials), 'in', name)
  for (const [name, credentials] of Object.entries(wrong)) assert.is(await attempt(server, credentials), REFUSED, name)
  const hasty = await arrive(server)
  hasty.send('SUB > 1\r\n')
  assert.is(await lastError(hasty), REFUSED)
})

test('claims carry permissions, templates, limits, mappings and imports', async () => {
  const scoped = newKey('account')
  const template = { pub: { allow: ['{{name()}}.>', 'team.{{tag(team)}}'] } }
  const exporter = newAccount(operator, {
    signing_keys: [{ kind: 'user_scope', key: scoped.publicKey, role: 'r', template }],
    default_permissions: { pub: { deny: ['default'] } },
    mappings: { alias: [{ subject: 'open.1' }] },
    exports: [
      { type: 'stream', subject: 'open.*' },
      { type: 'stream', subject: 'closed', token_req: true },
    ],
  })
  const [invited, uninvited] = [newAccount(operator), newAccount(operator, { limits: { conn: 1 } })]
  const imports = (token) => [
    { type: 'stream', account: exporter.publicKey, subject: 'open.*', local_subject: 'theirs.$1' },
    { type: 'stream', account: exporter.publicKey, subject: 'closed', token },
  ]
  invited.jwt = invited.issue({
    imports: imports(signJwt('activation', invited, exporter, { subject: 'closed', kind: 'stream' })),
  })
  uninvited.jwt = uninvited.issue({ imports: imports(undefined), limits: { conn: 1 } })
  const server = await serverWith(operator.config('MEMORY', [exporter, invited, uninvited]))

  const guests = [
    await logIn(server, newUser(invited).credentials),
    await logIn(server, newUser(uninvited).credentials),
  ]
  for (const guest of guests) await guest.exchange('SUB > 1\r\n')
  assert.match(
    await publish(await logIn(server, newUser(exporter).credentials), 'alias', 'closed', 'default'),
    /^-ERR .* to "default"'\r\n$/,
  )
  assert.equal([await received(guests[0]), await received(guests[1])], [['theirs.1', 'closed'], ['theirs.1']])
  assert.is(await attempt(server, newUser(uninvited).credentials), 'maximum account active connections exceeded')

  const member = newUser(
    scoped,
    { issuer_account: exporter.publicKey, ...SCOPED, tags: ['team:red', 'team:blue'] },
    { name: 'ann' },
  )
  const answer = await publish(await logIn(server, member.credentials), 'ann.a', 'team.red', 'team.blue', 'bob.a')
  assert.match(answer, /^-ERR .* to "bob.a"'\r\n$/)
  const small = await logIn(server, newUser(exporter, { subs: 2, payload: 3, sub: { deny: ['no'] } }).credentials)
  assert.match(
    await small.exchange('SUB no 0\r\nSUB a 1\r\nSUB b 2\r\nSUB c 3\r\n'),
    /Subscription to "no".*maximum subscriptions/s,
  )
  small.send('PUB a 4\r\n1234\r\n')
  assert.is(await lastError(small), 'Maximum Payload Violation')
})

test('a full resolver takes pushes, lists, packs and looks up, and updates reach connected clients', async () => {
  const dir = scratchFolder()
  const server = await serverWith(operator.config(full(dir, 'limit: 2'), []))
  const system = await logIn(server, operator.systemUser.credentials)
  const signer = newKey('account')
  const account = newAccount(operator, { signing_keys: [signer.publicKey] })
  const [staying, revoked, signed] = [
    newUser(account),
    newUser(account),
    newUser(signer, { issuer_account: account.publicKey }),
  ]
  assert.is(await attempt(server, staying.credentials), REFUSED)

  const answer = await push(system, account.jwt)
  assert.equal(answer.data, { account: account.publicKey, code: 200, message: 'jwt updated' })
  assert.is(answer.server.id, system.info.server_id)
  assert.is(readFileSync(join(dir, `${account.publicKey}.jwt`), 'utf8'), account.jwt)
  assert.is(
    (await push(system, newAccount(operator).jwt)).error.description,
    'jwt update resulted in error - jwt store is full',
  )
  assert.is((await push(system, 'nonsense')).error.code, 500)

  const keys = [account.publicKey, operator.system.publicKey].sort()
  assert.equal(JSON.parse((await request(system, '$SYS.REQ.CLAIMS.LIST')).body).data.sort(), keys)
  assert.is((await request(system, `$SYS.REQ.ACCOUNT.${account.publicKey}.CLAIMS.LOOKUP`)).body, account.jwt)
  assert.is((await request(system, `$SYS.REQ.ACCOUNT.${signer.publicKey}.CLAIMS.LOOKUP`)).body, '')
  const pack = [await request(system, '$SYS.REQ.CLAIMS.PACK'), await nextMessage(system), await nextMessage(system)]
  assert.equal(pack.map(({ body }) => body).sort(), [
    '',
    ...[account, operator.system].map((each) => `${each.publicKey}|${each.jwt}`).sort(),
  ])

  const clients = await Promise.all([staying, revoked, signed].map((user) => logIn(server, user.credentials)))
  assert.match(
    (await request(clients[0], '$SYS.REQ.CLAIMS.UPDATE', account.jwt)).headers,
    '503',
    'only the system account pushes',
  )
  await push(system, account.issue({ revocations: { [revoked.publicKey]: nowSeconds() }, limits: { payload: 2 } }))
  assert.is(await lastError(clients[1]), 'User Authentication Revoked')
  await clients[2].readToEnd()
  assert.is(await attempt(server, revoked.credentials), REFUSED)
  clients[0].send('PUB a 3\r\n123\r\n')
  assert.is(await lastError(clients[0]), 'Maximum Payload Violation')
})

test('a deleted account is renamed and can be restored, and preload never replaces newer claims', async () => {
  const dir = scratchFolder()
  const [account, doomed] = [newAccount(operator), newAccount(operator)]
  const config = operator.config(full(dir, 'allow_delete: true'), [account])
  let server = await serverWith(config)
  const system = await logIn(server, operator.systemUser.credentials)
  const [user, doomedUser] = [newUser(account), newUser(doomed)]
  await push(system, account.issue({ revocations: { '*': nowSeconds() } }, { iat: nowSeconds() }))
  await push(system, doomed.jwt)
  const client = await logIn(server, doomedUser.credentials)

  const remove = async (signer, { publicKey }) =>
    JSON.parse(
      (await request(system, '$SYS.REQ.CLAIMS.DELETE', signJwt('generic', signer, signer, { accounts: [publicKey] })))
        .body,
    )
  assert.match((await remove(newKey('operator'), doomed)).error.description, 'not trusted')
  assert.match((await remove(operator, operator.system)).error.description, 'not allowed to delete system account')
  assert.is((await remove(operator, doomed)).data.message, 'deleted 1 accounts')
  assert.is(await lastError(client), 'Account Authentication Expired')
  assert.is(await attempt(server, doomedUser.credentials), REFUSED)

  await server.stop()
  const file = join(dir, `${doomed.publicKey}.jwt`)
  // nats-server's manual says .delete, and its code .deleted.
  renameSync(`${file}${serverKind === 'reference' ? '.deleted' : '.delete'}`, file)
  server = await serverWith(config)
  assert.is(await attempt(server, doomedUser.credentials), 'in')
  assert.is(await attempt(server, user.credentials), REFUSED)
})

test('a cache resolver looks accounts up over NATS, and evicts at its limit', async () => {
  const dir = scratchFolder()
  const server = await serverWith(
    operator.config(`{ type: cache, dir: '${dir}', limit: 2, ttl: "1h", timeout: "30s" }`, []),
  )
  const system = await logIn(server, operator.systemUser.credentials)
  await system.exchange('SUB $SYS.REQ.ACCOUNT.*.CLAIMS.LOOKUP 1\r\n')
  const answered = async (account, jwt = account.jwt) => {
    const outcome = attempt(server, newUser(account).credentials)
    const { subject, reply } = await nextMessage(system)
    assert.is(subject, `$SYS.REQ.ACCOUNT.${account.publicKey}.CLAIMS.LOOKUP`)
    system.send(`PUB ${reply} ${jwt.length}\r\n${jwt}\r\n`)
    return outcome
  }
  const accounts = [newAccount(operator), newAccount(operator), newAccount(operator)]
  for (const account of accounts) assert.is(await answered(account), 'in')
  await waitFor(() => !existsSync(join(dir, `${accounts[0].publicKey}.jwt`)), 'the eviction')
  assert.equal(
    readdirSync(dir).sort(),
    accounts
      .slice(1)
      .map(({ publicKey }) => `${publicKey}.jwt`)
      .sort(),
  )
  assert.is(await attempt(server, newUser(accounts[2]).credentials), 'in')
  assert.equal(await received(system), [], 'a hit asks nobody')
  assert.is(await answered(newAccount(newKey('operator'))), REFUSED)
})

test('a URL resolver is asked over TLS, with a client certificate', async () => {
  const authority = await newAuthority()
  const [account, impostor, foreign] = [newAccount(operator), newAccount(operator), newAccount(newKey('operator'))]
  const served = new Map([operator.system, account, foreign].map(({ publicKey, jwt }) => [`/jwt/${publicKey}`, jwt]))
  served.set('/jwt/', '').set(`/jwt/${impostor.publicKey}`, account.jwt)
  const { cert, key } = await authority.issueForServer()
  const resolver = createServer({ cert, key, ca: authority.cert, requestCert: true }, ({ url }, response) =>
    response.writeHead(served.has(url) ? 200 : 404).end(served.get(url)),
  )
  await once(resolver.listen(0, '127.0.0.1'), 'listening')
  closeAfterTest(() => resolver.close().closeAllConnections())

  const tls = `resolver_tls { ${(await authority.issue('CN=broker')).config}, ca_file: '${authority.certFile}' }`
  const server = await serverWith(operator.config(`URL(https://127.0.0.1:${resolver.address().port}/jwt/)`) + tls)
  await waitFor(
    async () => (await attempt(server, newUser(account).credentials)) === 'in',
    'a lookup within the timeout',
  )
  for (const wrong of [impostor, foreign, newAccount(operator)])
    assert.is(await attempt(server, newUser(wrong).credentials), REFUSED)
})

test("an empty resolver admits the system account's own users, to push the first JWTs, and nobody else", async () => {
  const account = newAccount(operator)
  const config = operator.config(full(scratchFolder()))
  const server = await serverWith(config)
  const signer = newKey('account')
  const delegate = newUser(signer, { issuer_account: operator.system.publicKey })
  const impostor = ({ nonce }) => ({ jwt: operator.systemUser.jwt, sig: newKey('user').sign(nonce) })
  for (const stranger of [newUser(account).credentials, delegate.credentials, impostor, {}]) {
    assert.is(await attempt(server, stranger), REFUSED)
  }
  if (serverKind === 'midge') assert.ok(await reload(server, config))

  const system = await logIn(server, operator.systemUser.credentials)
  const revoked = newUser(operator.system)
  const claims = { signing_keys: [signer.publicKey], revocations: { [revoked.publicKey]: nowSeconds() } }
  for (const jwt of [operator.system.issue(claims), account.jwt]) assert.is((await push(system, jwt)).data.code, 200)
  await waitFor(async () => (await attempt(server, delegate.credentials)) === 'in')
  assert.is(await attempt(server, newUser(account).credentials), 'in')
  assert.is(await attempt(server, revoked.credentials), REFUSED)
})

test.run()
