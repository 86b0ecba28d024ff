import { execFileSync } from 'node:child_process'
import { once } from 'node:events'
import { createRequire } from 'node:module'
import { connect } from 'node:tls'

import { hashSync } from 'bcryptjs'
import * as assert from 'uvu/assert'
import { createWebSocketStream, WebSocket } from 'ws'

import { ManualClock } from '../../../src/timers/manual-clock.js'
import { newAuthority } from '../../support/certificates.js'
import {
  arrive,
  attempt,
  brokerWith,
  lastError,
  logIn,
  nextMessage,
  publish,
  received,
  REFUSED,
  request,
  tidySuite,
} from '../../support/login.js'
import { connectLine } from '../../support/raw-client.js'
import { waitFor } from '../../support/wait.js'

const test = tidySuite('guards')
const as = (user) => ({ user, pass: 'x' })
const stillClocks = () => ({ clock: new ManualClock(), connectionClock: new ManualClock() })
const api = async (client, subject, body) =>
  JSON.parse((await request(client, `$JS.API.${subject}`, typeof body === 'string' ? body : JSON.stringify(body))).body)

test('a slow bcrypt comparison holds up only its own client, and not for ever', async () => {
  const slow = hashSync('x', 4).replace('$04$', '$24$')
  const broker = await brokerWith(
    `authorization { users: [{ user: slow, password: "${slow}" }, { user: a, password: x }] }`,
    stillClocks(),
  )
  const waiting = await arrive(broker)
  waiting.send(`${connectLine(as('slow'))}PUB a 0\r\n\r\n`)
  await waitFor(() => broker.connections.get(waiting.info.client_id).options.user === 'slow')
  const other = await logIn(broker, as('a'))
  assert.is(await other.exchange('SUB a 1\r\n'), '')
  await broker.settings.connectionClock.advance('30s')
  assert.is(await lastError(waiting), 'Authentication Timeout')
})

test('a token works beside the users of accounts, and a second CONNECT is judged anew', async () => {
  const broker = await brokerWith(
    'authorization { token: t }\naccounts { A { users: [{ user: a, password: x }] } }',
    stillClocks(),
  )
  const [client, other] = [await logIn(broker, as('a')), await logIn(broker, as('a'))]
  await client.exchange(`SUB a 1\r\n${connectLine({ user: '', pass: '', auth_token: 't' })}`)
  await publish(other, 'a')
  assert.equal(await received(client), [])
  assert.is(await attempt(broker), REFUSED)
  client.send(connectLine({ auth_token: 'wrong' }))
  assert.is(await lastError(client), REFUSED)
})

test('a denied subject is withheld from a pull on an ordinary inbox, and the consumer goes on', async () => {
  const config = 'authorization { users: [{ user: a, password: x, permissions { subscribe { deny: "s.secret" } } }] }'
  const client = await logIn(await brokerWith(config, { ...stillClocks(), jetstream: true }), as('a'))
  await api(client, 'STREAM.CREATE.S', { name: 'S', subjects: ['s.*'] })
  for (const subject of ['s.secret', 's.open']) await request(client, subject)
  await api(client, 'CONSUMER.CREATE.S.C', { stream_name: 'S', config: { durable_name: 'C', ack_policy: 'explicit' } })
  assert.is((await request(client, '$JS.API.CONSUMER.MSG.NEXT.S.C', '2')).subject, 's.open')
  assert.is((await api(client, 'CONSUMER.INFO.S.C', '')).num_ack_pending, 2)
})

test('a wildcard cannot widen an allow, and the right to respond expires', async () => {
  const permissions = 'permissions { subscribe: "a.*", allow_responses { expires: 5s } }'
  const broker = await brokerWith(
    `authorization { users: [{ user: a, password: x }, { user: b, password: x, ${permissions} }] }`,
    stillClocks(),
  )
  const [asker, service] = [await logIn(broker, as('a')), await logIn(broker, as('b'))]
  assert.match(await service.exchange('SUB a.* 1\r\nSUB a.> 2\r\n'), /^-ERR .*"a.>"'\r\n$/)
  await asker.exchange('PUB a.b early 0\r\n\r\nPUB a.b late 0\r\n\r\n')
  await received(service)
  assert.is(await publish(service, 'early'), '')
  await broker.settings.connectionClock.advance('5s')
  assert.match(await publish(service, 'late'), 'Permissions Violation')
})

test('imports in a circle end, a wide stream reaches no API, and a return path does not outlive its use', async () => {
  const sharing = (name, other) => `${name} {
    jetstream: true, users: [{ user: ${name}, password: x }]
    exports: [{ service: "loop.>" }, { service: ${name}, threshold: 5s }, { stream: ">" }]
    imports: [{ service: { account: ${other}, subject: "loop.>" } }, { service: { account: ${other}, subject: ${other} } }, { stream: { account: ${other}, subject: "$JS.>" } }]
  }`
  const broker = await brokerWith(`accounts { ${sharing('A', 'B')}\n${sharing('B', 'A')} }`, {
    ...stillClocks(),
    jetstream: true,
  })
  const [a, b] = [await logIn(broker, as('A')), await logIn(broker, as('B'))]
  assert.match((await request(a, 'loop.x')).headers, '503')
  await api(a, 'STREAM.CREATE.S', { name: 'S' })
  assert.is((await api(b, 'STREAM.INFO.S', '')).error.err_code, 10059)

  await b.exchange('SUB B 1\r\n')
  const { router } = broker.accounts.get('B')
  const before = router.subscriptionCount
  await a.exchange('SUB one 8\r\nSUB two 9\r\nPUB B one 0\r\n\r\nPUB B two 0\r\n\r\n')
  assert.is(router.subscriptionCount, before + 2)
  await a.exchange('UNSUB 8\r\n')
  assert.is(router.subscriptionCount, before + 1)
  await broker.settings.connectionClock.advance('5s')
  assert.is(router.subscriptionCount, before)
})

test("an account may borrow another's JetStream under the usual subjects, or reach it by its domain", async () => {
  const config = `jetstream { domain: hub }
    accounts {
      A { jetstream: true, exports: [{ service: "$JS.API.>" }] }
      B { users: [{ user: B, password: x }], imports: [{ service: { account: A, subject: "$JS.API.>" } }] }
    }`
  const client = await logIn(await brokerWith(config, { ...stillClocks(), jetstream: true }), as('B'))
  assert.is((await api(client, 'STREAM.CREATE.S', { name: 'S' })).config.name, 'S')
  assert.is(JSON.parse((await request(client, '$JS.hub.API.INFO')).body).streams, 1)
})

test('oversized and deeply nested requests and headers are refused by name', async () => {
  const broker = await brokerWith('', { ...stillClocks(), jetstream: true })
  const client = await logIn(broker)
  const deep = `${'['.repeat(200_000)}${']'.repeat(200_000)}`
  for (const field of ['metadata', 'subjects', 'unheard_of', 'placement']) {
    assert.is((await api(client, 'STREAM.CREATE.S', `{"name":"S","${field}":${deep}}`)).error.code, 400, field)
  }
  assert.is(JSON.parse((await request(client, '$SYS.REQ.SERVER.PING.CONNZ', `{"sort":${deep}}`)).body).error.code, 400)
  await api(client, 'STREAM.CREATE.S', { name: 'S' })
  const headers = `NATS/1.0\r\n${'a: b\r\n'.repeat(20_000)}\r\n`
  client.send(`SUB ack 1\r\nHPUB S ack ${headers.length} ${headers.length}\r\n${headers}\r\n`)
  assert.is(JSON.parse((await nextMessage(client)).body).error.err_code, 10097)
  assert.is(await attempt(broker, { name: 'a'.repeat(5000) }), 'maximum control line exceeded')
})

test('no secret reaches the log, a trace or monitoring', async () => {
  const config =
    'http_port: -1\nauthorization { token: hush-token }\naccounts { A { users: [{ user: a, password: hush-pass }] } }'
  const broker = await brokerWith(config, { ...stillClocks(), debug: true, trace: true })
  await logIn(broker, { auth_token: 'hush-token' })
  await logIn(broker, { user: 'a', pass: 'hush-pass' })
  for (const wrong of [{ user: 'hush-pass' }, { user: 'a', pass: 'hush-2' }, { auth_token: 'hush-3' }])
    assert.is(await attempt(broker, wrong), REFUSED)
  const paths = ['varz', 'connz?auth=1&state=all', 'accountz?acc=A']
  const reports = await Promise.all(paths.map(async (path) => (await fetch(`${broker.monitor.url}/${path}`)).text()))
  assert.match(reports[1], /"authorized_user": ?"a"/)
  assert.not.match(reports.join() + broker.logged(), 'hush')
})

test('a max_connections of zero or less admits nobody, and says so', async () => {
  for (const count of [0, -1]) {
    const broker = await brokerWith(`max_connections: ${count}`)
    assert.is(await lastError(await arrive(broker)), 'maximum connections exceeded')
    assert.match(broker.logged(), 'no client can connect')
  }
})

test('a mapping to its own source loses the weight that is left over, and any other keeps it', async () => {
  const broker = await brokerWith(`mappings {
    "lost.>": [{ dest: "lost.>", weight: 0% }]
    whole: [{ dest: whole, weight: 100% }]
    kept: [{ dest: other, weight: 0% }]
  }`)
  const [reader, writer] = [await logIn(broker), await logIn(broker)]
  await reader.exchange('SUB > 1\r\n')
  await publish(writer, 'lost.a', 'whole', 'kept')
  assert.equal(await received(reader), ['whole', 'kept'])
})

test("a reload raises JetStream's limits, and refuses to lower them", async () => {
  const options = (size) => ({ jetstream: true, config: `max_payload: ${size}, jetstream { max_mem: ${size} }` })
  const broker = await brokerWith('', options('1MB'))
  const client = await logIn(broker)
  const create = () => api(client, 'STREAM.CREATE.S', { name: 'S', storage: 'memory', max_bytes: 2e6 })
  assert.is((await create()).error?.err_code, 10028)
  await broker.reload(options('4MB'))
  assert.is((await create()).error, undefined)
  assert.is(broker.jetstream.runtime.maxPayload, 4 * 1024 ** 2)
  assert.match(await broker.reload(options('2MB')).catch(String), 'can only raise a max_memory_store')
})

test('a reload neither switches JetStream on nor off', async () => {
  for (const jetstream of [true, false]) {
    const broker = await brokerWith('', { jetstream })
    assert.match(
      await broker.reload({ config: '', jetstream: !jetstream }).catch(String),
      'jetstream settings needs a restart',
    )
  }
})

test('a large WebSocket frame, compressed or not, is taken only from a client that has logged in', async () => {
  const broker = await brokerWith(
    'authorization { token: t }, websocket { listen: "127.0.0.1:-1", no_tls: true, compression: true }',
    stillClocks(),
  )
  const frame = `PUB a 500000\r\n${'x'.repeat(500_000)}\r\n`.repeat(3)
  for (const perMessageDeflate of [false, true]) {
    const open = () => new WebSocket(broker.listeners.websocket.url, { perMessageDeflate })
    const stranger = open().on('error', () => {})
    await once(stranger, 'open')
    stranger.send(connectLine({ auth_token: 't' }) + frame + 'PING\r\n')
    const heard = []
    stranger.on('message', (data) => heard.push(String(data)))
    await waitFor(() => stranger.readyState === WebSocket.CLOSED || heard.join().includes('PONG'), 'a verdict')
    assert.not.match(heard.join(), 'PONG')
    const member = await logIn(createWebSocketStream(open()), { auth_token: 't' })
    assert.is(await member.exchange(frame), '')
  }
})

test('WebSocket frames of any size and fragmentation arrive exactly, at a reader that has fallen behind too', async () => {
  const broker = await brokerWith(
    'websocket { listen: "127.0.0.1:-1", no_tls: true, compression: true }',
    stillClocks(),
  )
  const sizes = [...Array.from({ length: 40 }, (_, step) => 100 + step), ...Array(40).fill(200_001)]
  const bodies = sizes.map((size, index) => ''.padEnd(size, `body ${index},`))
  for (const perMessageDeflate of [false, true]) {
    const [writer, reader] = [0, 1].map(() => new WebSocket(broker.listeners.websocket.url, { perMessageDeflate }))
    const [publisher, subscriber] = await Promise.all(
      [writer, reader].map((end) => logIn(createWebSocketStream(end), {})),
    )
    await subscriber.exchange('SUB a 1\r\n')
    reader.pause()
    for (const [index, body] of bodies.entries()) {
      const frame = `PUB a ${body.length}\r\n${body}\r\n`
      const cut = index % 2 ? frame.length >> 1 : 1
      writer.send(frame.slice(0, cut), { fin: false })
      writer.ping('p'.repeat(125))
      writer.send(frame.slice(cut))
    }
    await waitFor(() => writer.bufferedAmount < 4_000_000, 'half of the frames to be sent')
    reader.resume()
    await publisher.exchange()
    assert.ok((await subscriber.exchange()) === bodies.map((body) => `MSG a 1 ${body.length}\r\n${body}\r\n`).join(''))
  }
})

test('ws, whose insides the listener relies on, is pinned to the version under test', () => {
  const require = createRequire(import.meta.url)
  assert.is(require('../../../package.json').dependencies.ws, require('ws/package.json').version)
})

test('connection_rate_limit counts handshakes for each second', async () => {
  const authority = await newAuthority()
  const { config } = await authority.issueForServer()
  const broker = await brokerWith(`tls { ${config}, handshake_first: true, connection_rate_limit: 1 }`, stillClocks())
  const outcome = () =>
    attempt(connect({ host: '127.0.0.1', port: broker.port, ca: authority.cert })).catch(() => 'closed')
  assert.equal([await outcome(), await outcome()], ['in', 'closed'])
  await broker.settings.connectionClock.advance('1s')
  assert.is(await outcome(), 'in')
})

test('a list of users keeps the requests of the system account from them', async () => {
  const client = await logIn(
    await brokerWith('authorization { users: [{ user: a, password: x }] }', stillClocks()),
    as('a'),
  )
  assert.match((await request(client, '$SYS.REQ.SERVER.PING.VARZ')).headers, '503')
})

test('an open listener beyond loopback is a warning', async () => {
  const warns = async (config, host) => {
    const broker = await brokerWith(config)
    // The test itself must not listen there.
    broker.identity.host = host
    broker.warnIfExposed()
    return broker.logged().includes('without authentication')
  }
  const guest = 'authorization { users: [{ user: a }] }\nno_auth_user: a'
  const outcomes = [
    await warns('', '0.0.0.0'),
    await warns(guest, '::'),
    await warns('authorization { token: t }', '0.0.0.0'),
    await warns('', '127.0.0.2'),
  ]
  assert.equal(outcomes, [true, true, false, false])
})

test('a broker without a configuration loads no TLS, HTTP, WebSocket or bcrypt code', () => {
  const script = `
    import { createRequire } from 'node:module'
    const { startBroker } = await import(${JSON.stringify(new URL('../../../dist/index.js', import.meta.url).href)})
    await (await startBroker()).close()
    const loaded = [...process.moduleLoadList, ...Object.keys(createRequire(process.cwd() + '/').cache)]
    console.log(JSON.stringify(loaded.filter((name) => /^NativeModule (tls|https?)$|node_modules.(ws|bcryptjs)/.test(name))))`
  assert.is(execFileSync(process.execPath, ['--input-type=module', '-e', script], { encoding: 'utf8' }).trim(), '[]')
})

test.run()
