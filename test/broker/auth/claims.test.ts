import { once } from 'node:events'
import { existsSync, renameSync } from 'node:fs'
import { createServer } from 'node:http'
import { join } from 'node:path'

import { Algorithms, createAccount, createUser, encodeUser } from '@nats-io/jwt'
import * as assert from 'uvu/assert'

import { readUserClaims } from '../../../src/broker/auth/claims.js'
import { decodeJwt } from '../../../src/broker/auth/jwt.js'
import { isPublicKey } from '../../../src/broker/auth/nkeys.js'
import { ManualClock } from '../../../src/timers/manual-clock.js'
import { newAccount, newKey, newOperator, newUser, nowSeconds, signJwt } from '../../support/keys.js'
import {
  attempt,
  brokerWith,
  closeAfterTest,
  lastError,
  logIn,
  publish,
  received,
  REFUSED,
  request,
  tidySuite,
} from '../../support/login.js'
import { scratchFolder } from '../../support/scratch.js'
import { waitFor } from '../../support/wait.js'

const test = tidySuite('claims over time')
const operator = newOperator()
const start = nowSeconds()
const push = async (system, jwt) => JSON.parse((await request(system, '$SYS.REQ.CLAIMS.UPDATE', jwt)).body)

async function started(config, options = {}) {
  const clock = new ManualClock({ start: start * 1000 })
  const broker = await brokerWith(config, { clock, connectionClock: new ManualClock(), ...options })
  return { clock, broker, system: () => logIn(broker, operator.systemUser.credentials) }
}

test('JWTs of both versions from the official library verify, and damaged ones do not', async () => {
  const [account, user] = [createAccount(), createUser()]
  for (const algorithm of [Algorithms.v1, Algorithms.v2]) {
    const token = await encodeUser('ann', user, account, { pub: { allow: ['a'] } }, { algorithm })
    const { sub, nats } = readUserClaims(token)
    assert.equal([sub, nats.pub.allow, nats.subs], [user.getPublicKey(), ['a'], -1])
    assert.throws(() => readUserClaims(`${token.slice(0, -8)}AAAAAAAA`), /signature/)
  }
  const key = user.getPublicKey()
  assert.equal(
    [key, `${key.slice(0, 9)}${key[9] === 'A' ? 'B' : 'A'}${key.slice(10)}`, account.getPublicKey()].map((each) =>
      isPublicKey(each, 'user'),
    ),
    [true, false, false],
  )

  const encoded = (text) => Buffer.from(text).toString('base64url')
  const header = encoded('{"typ":"JWT","alg":"ed25519-nkey"}')
  assert.throws(() => decodeJwt(`${header}.${'a'.repeat(2 ** 20)}.a`), /larger than 1 MiB/)
  assert.throws(() => decodeJwt(`${header}.${encoded('['.repeat(500_000))}.a`), /nested more than 32/)
  assert.throws(() => decodeJwt(`${encoded('{"typ":"JWT","alg":"none"}')}.${encoded('{}')}.a`), /no valid alg/)
})

test('a user, an account and a connect time each end on the second, for clients that are connected', async () => {
  const [account, ending] = [newAccount(operator), newAccount(operator, {}, { exp: start + 20 })]
  const { clock, broker } = await started(operator.config('MEMORY', [account, ending]))
  const timeOfDay = (seconds) => new Date((start + seconds) * 1000).toISOString().slice(11, 19)
  const users = [
    newUser(account, {}, { exp: start + 10 }),
    newUser(ending),
    newUser(account, { times: [{ start: timeOfDay(-80_000), end: timeOfDay(30) }], times_location: 'UTC' }),
  ]
  const later = newUser(account, {}, { nbf: start + 30 })
  assert.is(await attempt(broker, later.credentials), REFUSED)
  const clients = await Promise.all(users.map((user) => logIn(broker, user.credentials)))
  for (const [index, kind] of ['User', 'Account', 'User'].entries()) {
    await clock.advance(9999)
    assert.is(await clients[index].exchange(), '')
    await clock.advance(1)
    assert.is(await lastError(clients[index]), `${kind} Authentication Expired`)
    assert.is(await attempt(broker, users[index].credentials), REFUSED)
  }
  assert.is(await attempt(broker, later.credentials), 'in')
})

test('pushed claims cancel the old expiry, wait for their not-before, and are refused if foreign', async () => {
  const dir = scratchFolder()
  const account = newAccount(operator, {}, { exp: start + 10 })
  const { clock, broker, system } = await started(
    operator.config(`{ type: full, dir: '${dir}', allow_delete: true }`, [account]),
  )
  const [admin, client] = [await system(), await logIn(broker, newUser(account).credentials)]
  await push(admin, account.issue({}, { exp: start + 100 }))
  assert.match(
    (await push(admin, account.issue({ limits: { conn: 0 } }, {}, newKey('operator')))).error.description,
    'not signed by a trusted',
  )
  assert.match(
    (await push(admin, account.issue({ authorization: { auth_users: ['U'], xkey: 'X' } }))).error.description,
    'no valid authorization.xkey',
  )
  await push(admin, account.issue({ default_permissions: { pub: { deny: ['a'] } } }, { nbf: start + 50 }))
  await clock.advance('49s')
  assert.is(await publish(client, 'a'), '')
  await clock.advance('1h')
  assert.match(await publish(client, 'a'), 'Permissions Violation')

  await request(
    admin,
    '$SYS.REQ.CLAIMS.DELETE',
    signJwt('generic', operator, operator, { accounts: [account.publicKey] }),
  )
  const file = join(dir, `${account.publicKey}.jwt`)
  renameSync(`${file}.delete`, file)
  await broker.reload({ ...broker.settings })
  assert.is(await attempt(broker, newUser(account).credentials), 'in')
  await broker.close()
  assert.is(clock.pendingTimers + broker.clocks.connectionClock.pendingTimers, 0)
})

test('an import stops when its activation expires or is revoked', async () => {
  const exports = (revocations) => ({ exports: [{ type: 'stream', subject: 'a', token_req: true, revocations }] })
  const exporter = newAccount(operator, exports({}))
  const importers = [
    [exporter, { exp: start + 10 }],
    [exporter, {}],
    [newKey('account'), {}],
  ].map(([signer, fields]) => {
    const importer = newAccount(operator)
    const token = signJwt(
      'activation',
      importer,
      signer,
      { subject: 'a', kind: 'stream', issuer_account: exporter.publicKey },
      fields,
    )
    return {
      ...importer,
      jwt: importer.issue({ imports: [{ type: 'stream', subject: 'a', account: exporter.publicKey, token }] }),
    }
  })
  const { clock, broker, system } = await started(
    operator.config(`{ type: full, dir: '${scratchFolder()}' }`, [exporter, ...importers]),
  )
  const [publisher, ...clients] = await Promise.all(
    [exporter, ...importers].map((account) => logIn(broker, newUser(account).credentials)),
  )
  for (const client of clients) await client.exchange('SUB a 1\r\n')
  const counts = async () =>
    publish(publisher, 'a').then(() => Promise.all(clients.map(async (client) => (await received(client)).length)))
  assert.equal(await counts(), [1, 1, 0])
  await clock.advance('10s')
  assert.equal(await counts(), [0, 1, 0])
  await push(await system(), exporter.issue(exports({ [importers[1].publicKey]: start + 5 })))
  assert.equal(await counts(), [0, 0, 0])
})

test('a cached JWT lives for its ttl from when it was last stored, and the next lookup reaches its clients', async () => {
  const dir = scratchFolder()
  const account = newAccount(operator)
  const { clock, broker, system } = await started(operator.config(`{ type: cache, dir: '${dir}', ttl: 1m }`, [account]))
  const [user, other] = [newUser(account), newUser(account)]
  const client = await logIn(broker, user.credentials)
  await clock.advance('40s')
  await push(await system(), account.issue())
  await clock.advance('59s')
  assert.is(await attempt(broker, other.credentials), 'in')
  await clock.advance('1s')
  await waitFor(() => !existsSync(join(dir, `${account.publicKey}.jwt`)))
  assert.is(await attempt(broker, other.credentials), REFUSED)
  assert.is(await client.exchange(), '')

  const { bus } = broker.accounts.system
  const admin = await system()
  await admin.exchange('SUB $SYS.REQ.ACCOUNT.*.CLAIMS.LOOKUP 1\r\n')
  const answering = bus.subscribe('$SYS.REQ.ACCOUNT.*.CLAIMS.LOOKUP', (message) =>
    bus.publish(message.reply(), account.issue({ revocations: { [user.publicKey]: start + 5 } })),
  )
  assert.is(await attempt(broker, other.credentials), 'in')
  assert.is(await lastError(client), 'User Authentication Revoked')

  answering.unsubscribe()
  await admin.exchange('UNSUB 1\r\n')
  await push(admin, account.issue({ default_permissions: { pub: { deny: ['a'] } } }, { iat: start + 5 }))
  const limited = await logIn(broker, other.credentials)
  await clock.advance('1m')
  await broker.reload({ ...broker.settings })
  assert.match(await publish(limited, 'a'), 'Permissions Violation', 'preload is older than the dropped claims')
})

test('a URL resolver is asked once for a crowd, again at a reload, and never read past its limit', async () => {
  const [account, huge] = [newAccount(operator), newAccount(operator)]
  const served = new Map([
    [account.publicKey, account.jwt],
    [huge.publicKey, 'a'.repeat(2 ** 21)],
  ])
  const asked = []
  const resolver = createServer(({ url }, response) => {
    asked.push(url.slice(1))
    response.writeHead(served.has(url.slice(1)) ? 200 : 500).end(served.get(url.slice(1)))
  })
  await once(resolver.listen(0, '127.0.0.1'), 'listening')
  closeAfterTest(() => resolver.close())
  const { broker } = await started(operator.config(`URL(http://who:hush@127.0.0.1:${resolver.address().port})`))
  const clients = await Promise.all([1, 2, 3].map(() => logIn(broker, newUser(account).credentials)))
  assert.equal(asked, [operator.system.publicKey, account.publicKey])
  assert.is(await attempt(broker, newUser(huge).credentials), REFUSED)
  assert.match(broker.logged(), "the resolver's answer is larger than 1 MiB")

  served.delete(account.publicKey)
  await broker.reload({ ...broker.settings })
  assert.is(await clients[0].exchange(), '', 'a failing resolver drops nobody')
  served.set(account.publicKey, account.issue({ revocations: { '*': start + 5 } }))
  await broker.reload({ ...broker.settings })
  assert.is(await lastError(clients[0]), 'User Authentication Revoked')
  assert.not.match(broker.logged(), 'hush')
})

test('strict signing, pinned accounts and a default sentinel', async () => {
  const [operatorKey, accountKey] = [newKey('operator'), newKey('account')]
  const strict = newOperator({ signing_keys: [operatorKey.publicKey], strict_signing_key_usage: true })
  const [pinned, unpinned, direct] = [operatorKey, operatorKey, strict].map((signer) =>
    newAccount(signer, { signing_keys: [accountKey.publicKey] }),
  )
  const userOf = (account, more = {}) => newUser(accountKey, { issuer_account: account.publicKey, ...more })
  const { broker } = await started(`${strict.config('MEMORY', [pinned, unpinned, direct])}
    resolver_pinned_accounts: [${pinned.publicKey}, ${direct.publicKey}]
    default_sentinel: ${userOf(pinned, { bearer_token: true }).jwt}`)
  const outcomes = [
    userOf(pinned).credentials,
    {},
    newUser(pinned).credentials,
    userOf(unpinned).credentials,
    userOf(direct).credentials,
  ]
  assert.equal(await Promise.all(outcomes.map((credentials) => attempt(broker, credentials))), [
    'in',
    'in',
    REFUSED,
    REFUSED,
    REFUSED,
  ])
})

test("an account's streams follow its claims, and wake at a restart before any client comes", async () => {
  const account = newAccount(operator, { limits: { tiered_limits: { R1: { disk_storage: -1, streams: 1 } } } })
  const config = operator.config(`{ type: full, dir: '${scratchFolder()}' }`, [account])
  const options = { jetstream: true, storeDir: scratchFolder() }
  const first = await started(config, options)
  const [admin, client] = [await first.system(), await logIn(first.broker, newUser(account).credentials)]
  const create = async (name) =>
    JSON.parse((await request(client, `$JS.API.STREAM.CREATE.${name}`, JSON.stringify({ name }))).body).error?.err_code
  assert.equal([await create('A'), await create('B')], [undefined, 10027])
  const { R1 } = JSON.parse((await request(client, '$JS.API.INFO', '')).body).tiers
  assert.equal([R1.streams, R1.limits.max_streams, R1.limits.tier], [1, 1, undefined])
  await push(admin, account.issue())
  assert.is(await create('A'), 10039)
  await push(admin, account.jwt)
  await first.broker.close()
  const { broker } = await started(config, options)
  assert.is(broker.jetstream.account(account.publicKey).listStreams().length, 1)
})

test.run()
