import { hashSync } from 'bcryptjs'
import * as assert from 'uvu/assert'

import { newKey } from '../support/keys.js'
import {
  arrive,
  attempt,
  lastError,
  logIn,
  nextMessage,
  publish,
  received,
  REFUSED,
  reload,
  serverWith,
  tidySuite,
} from '../support/login.js'

const test = tidySuite('users and permissions')
const bcrypt = (secret) => hashSync(secret, 4).replace('$2b', '$2a')
const denied = (what) => `-ERR 'Permissions Violation for ${what}'\r\n`
const as = (user) => ({ user, pass: 'x' })

test('a token lets in those who have it, and no command before CONNECT', async () => {
  const server = await serverWith('authorization { token: s3cret, timeout: 30 }')
  assert.is((await arrive(server)).info.auth_required, true)
  assert.is(await attempt(server, { auth_token: 's3cret' }), 'in')
  for (const wrong of [{}, { auth_token: 's3cre' }, { auth_token: 's3cret2' }, { user: 's3cret', pass: 's3cret' }]) {
    assert.is(await attempt(server, wrong), REFUSED, JSON.stringify(wrong))
  }
  const listener = await logIn(server, { auth_token: 's3cret' })
  await listener.exchange('SUB a 1\r\n')
  for (const command of [
    'PUB a 0\r\n\r\n',
    'HPUB a 12 12\r\nNATS/1.0\r\n\r\n\r\n',
    'SUB a 1\r\n',
    'UNSUB 1\r\n',
    'PING\r\n',
    'CONNECT {}\r\nPUB a 0\r\n\r\n',
  ]) {
    const client = await arrive(server)
    client.send(command)
    assert.is(await lastError(client), REFUSED, command)
  }
  assert.equal(await received(listener), [])
})

test('--user and --pass take a bcrypt hash', async () => {
  const hash = bcrypt('open sesame')
  const server = await serverWith('authorization { timeout: 30 }', { args: ['--user', 'ann', '--pass', hash] })
  assert.is(await attempt(server, { user: 'ann', pass: 'open sesame' }), 'in')
  for (const wrong of [{}, { user: 'ann' }, { user: 'ann', pass: hash }, { user: 'bob', pass: 'open sesame' }]) {
    assert.is(await attempt(server, wrong), REFUSED, JSON.stringify(wrong))
  }
})

test('a list of users mixes plain passwords, bcrypt, nkeys and no_auth_user, and none reaches the log', async () => {
  const [key, stranger] = [newKey('user'), newKey('user')]
  const config = `
    no_auth_user: guest
    authorization {
      timeout: 30
      users = [
        { user: ann, password: "plain secret" }
        { user: bob, password: ${bcrypt('hashed secret')} }
        { user: web, password: x, allowed_connection_types: [WEBSOCKET] }
        { user: guest, password: x, permissions: { publish: "public.>" } }
        { nkey: ${key.publicKey} }
      ]
    }`
  const server = await serverWith(config, { args: ['-DV'] })
  const signed =
    (owner, signer) =>
    ({ nonce }) => ({ nkey: owner.publicKey, sig: signer.sign(nonce) })
  assert.is(await attempt(server, { user: 'ann', pass: 'plain secret' }), 'in')
  assert.is(await attempt(server, { user: 'bob', pass: 'hashed secret' }), 'in')
  assert.is(await attempt(server, signed(key, key)), 'in')

  const replayed = signed(key, key)((await arrive(server)).info)
  const wrongs = [
    { user: 'ann', pass: 'hashed secret' },
    { user: 'bob', pass: 'plain secret' },
    { user: 'ann' },
    as('web'),
  ]
  for (const wrong of [
    ...wrongs,
    signed(key, stranger),
    signed(stranger, stranger),
    replayed,
    { nkey: key.publicKey },
    { user: key.publicKey },
  ]) {
    assert.is(await attempt(server, wrong), REFUSED, JSON.stringify(wrong))
  }
  const guest = await logIn(server)
  assert.not.ok(guest.info.auth_required)
  assert.is(await publish(guest, 'public.a', 'private'), denied('Publish to "private"'))
  assert.match(await publish(await arrive(server), 'private'), denied('Publish to "private"'), 'even without CONNECT')
  assert.not.match(server.log(), / secret/)
})

test('permissions allow, deny, filter wildcards, choose queues and admit responses', async () => {
  const server = await serverWith(`
    authorization {
      timeout: 30
      default_permissions { publish: "sandbox.*" }
      users = [
        { user: admin, password: x, permissions: { publish: ">" } }
        { user: plain, password: x }
        { user: limited, password: x, permissions: { publish: { allow: "a.>", deny: "a.secret" }, subscribe: { allow: ["a.>", "b"], deny: "a.secret" } } }
        { user: worker, password: x, permissions: { subscribe: { allow: ["jobs", "jobs v1.*", "only q"], deny: "jobs v1.prod" } } }
        { user: service, password: x, permissions: { subscribe: help, allow_responses: { max: 2 } } }
      ]
    }`)
  const [admin, plain, limited, worker, service] = await Promise.all(
    ['admin', 'plain', 'limited', 'worker', 'service'].map((user) => logIn(server, as(user))),
  )
  await admin.exchange('SUB > 1\r\n')
  assert.is(await publish(plain, 'sandbox.a', 'a.b'), denied('Publish to "a.b"'))
  assert.is(await publish(limited, 'a.b', 'a.secret', 'c'), denied('Publish to "a.secret"') + denied('Publish to "c"'))
  assert.equal(await received(admin), ['sandbox.a', 'a.b'])
  await admin.exchange('UNSUB 1\r\n')

  for (const subject of ['>', '*', 'c', 'a.secret']) {
    assert.is(await limited.exchange(`SUB ${subject} 9\r\n`), denied(`Subscription to "${subject}"`))
  }
  assert.is(await limited.exchange('SUB a.* 1\r\nSUB a.> group 2\r\n'), '')
  await publish(admin, 'a.secret', 'a.open')
  assert.equal(await received(limited), ['a.open', 'a.open'])

  assert.is(await worker.exchange('SUB jobs 1\r\nSUB jobs v1.dev 2\r\nSUB only q 3\r\n'), '')
  assert.is(await worker.exchange('SUB jobs v2 4\r\n'), denied('Subscription to "jobs" using queue "v2"'))
  assert.is(await worker.exchange('SUB jobs v1.prod 4\r\n'), denied('Subscription to "jobs" using queue "v1.prod"'))
  assert.is(await worker.exchange('SUB only 4\r\n'), denied('Subscription to "only"'))

  await service.exchange('SUB help 1\r\n')
  assert.is(await publish(service, 'answer'), denied('Publish to "answer"'))
  await admin.exchange('SUB answer 2\r\nPUB help answer 0\r\n\r\n')
  await nextMessage(service)
  assert.is(await publish(service, 'answer', 'answer', 'answer'), denied('Publish to "answer"'))
  assert.equal(await received(admin), ['answer', 'answer'])
})

test('SIGHUP changes users, permissions and limits under connected clients, and a bad file changes nothing', async () => {
  const config = (users, more = '') => `authorization { timeout: 30, users: [${users}] }\n${more}`
  const [ann, bob, eve] = ['ann', 'bob', 'eve'].map((user) => `{ user: ${user}, password: x }`)
  const server = await serverWith(config([ann, bob]))
  const [annClient, bobClient] = [await logIn(server, as('ann')), await logIn(server, as('bob'))]
  await annClient.exchange('SUB a 1\r\nSUB * 2\r\n')

  assert.not.ok(await reload(server, config([eve], 'max_payload: [')))
  assert.not.ok(await reload(server, config([eve], 'server_name: other')))
  if (server.kind === 'midge') assert.not.ok(await reload(server, ''))
  assert.is(await attempt(server, as('eve')), REFUSED)
  assert.is(await bobClient.exchange(), '')

  assert.ok(
    await reload(
      server,
      config(['{ user: ann, password: x, permissions: { subscribe: { deny: a } } }', eve], 'max_payload: 8'),
    ),
  )
  await bobClient.readToEnd()
  assert.is(await attempt(server, as('bob')), REFUSED)
  assert.is(await annClient.exchange(), denied('Subscription to "a" (sid "1")'))
  const eveClient = await logIn(server, as('eve'))
  assert.is(eveClient.info.max_payload, 8)
  await publish(eveClient, 'a', 'b')
  assert.equal(await received(annClient), ['b'])
  annClient.send('PUB b 9\r\n123456789\r\n')
  assert.is(await lastError(annClient), 'Maximum Payload Violation')
})

test('the first PING is answered with a second INFO that names the account', async () => {
  const server = await serverWith(`
    accounts { SYS { users: [{ user: SYS, password: x }] }, APP { users: [{ user: APP, password: x }] } }
    system_account: SYS`)
  for (const [user, isSystem] of [
    ['APP', undefined],
    ['SYS', true],
  ]) {
    const client = await logIn(server, { user, pass: 'x' })
    const { connect_info, remote_account, acc_is_sys, ...rest } = JSON.parse(
      (await client.readThrough('}')).slice('INFO '.length),
    )
    assert.equal([connect_info, remote_account, acc_is_sys, rest], [true, user, isSystem, client.info])
  }
  const old = await logIn(server, { user: 'APP', pass: 'x', protocol: 0 })
  old.send('PING\r\n')
  assert.not.match(await old.readThrough('PONG'), 'INFO')
})

test.run()
