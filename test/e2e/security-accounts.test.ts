import * as assert from 'uvu/assert'

import {
  attempt,
  lastError,
  logIn,
  nextMessage,
  publish,
  received,
  reload,
  request,
  serverWith,
  tidySuite,
} from '../support/login.js'
import { waitFor } from '../support/wait.js'

const test = tidySuite('accounts')
const as = (user) => ({ user, pass: 'x' })
const account = (name, body = '') => `${name} { users: [{ user: ${name}, password: x }]\n${body} }`
const accounts = (...blocks) => `authorization { timeout: 30 }\naccounts {\n${blocks.join('\n')}\n}\n`
const logInAll = (server, ...users) => Promise.all(users.map((user) => logIn(server, as(user))))
const api = async (client, subject, body = undefined) =>
  JSON.parse((await request(client, subject, body ? JSON.stringify(body) : '')).body)

test('accounts keep their subjects apart, hold their limits, and map subjects', async () => {
  const server = await serverWith(
    accounts(
      account(
        'A',
        'mappings { old: new, "swap.*.*": "to.{{wildcard(2)}}.$1", split: [{ dest: one, weight: 50% }, { dest: two, weight: 50 }] }',
      ),
      account('B', 'limits { max_connections: 1, max_subscriptions: 1, max_payload: 4 }'),
    ),
  )
  const [a, otherA, b] = await logInAll(server, 'A', 'A', 'B')
  await otherA.exchange('SUB > 1\r\n')
  assert.is(await b.exchange('SUB > 1\r\nSUB x 2\r\n'), "-ERR 'maximum subscriptions exceeded'\r\n")
  await publish(a, 'old', 'swap.1.2', 'plain')
  assert.equal(await received(otherA), ['new', 'to.2.1', 'plain'])
  await publish(a, ...Array(100).fill('split'))
  assert.equal([...new Set(await received(otherA))].sort(), ['one', 'two'])
  assert.equal(await received(b), [])
  assert.is(await attempt(server, as('B')), 'maximum account active connections exceeded')
  b.send('PUB a 5\r\n12345\r\n')
  assert.is(await lastError(b), 'Maximum Payload Violation')
})

test('a stream reaches the accounts that import it, renamed, until a reload takes it away', async () => {
  const exporter = account('A', 'exports: [{ stream: "news.>" }, { stream: "pair.*.*", accounts: [B] }]')
  const imports = `imports: [
    { stream: { account: A, subject: "news.>" }, prefix: a }
    { stream: { account: A, subject: "pair.*.*" }, to: "flipped.$2.$1" }
  ]`
  const third = account('C', 'imports: [{ stream: { account: A, subject: "news.eu" } }]')
  const server = await serverWith(accounts(exporter, account('B', imports), third))
  const [a, b, c] = await logInAll(server, 'A', 'B', 'C')
  await b.exchange('SUB a.*.eu 1\r\nSUB flipped.y.* 2\r\n')
  await c.exchange('SUB > 1\r\n')
  await publish(a, 'news.eu', 'news.us', 'pair.x.y', 'pair.y.x', 'private')
  assert.equal(await received(b), ['a.news.eu', 'flipped.y.x'])
  assert.equal(await received(c), ['news.eu'])
  await a.exchange('SUB news.> 1\r\n')
  await publish(c, 'news.eu')
  assert.equal(await received(a), [], 'a stream flows one way')

  assert.not.ok(await reload(server, accounts(exporter, account('B'), account('C', imports))), 'pair is private')
  assert.ok(
    await reload(
      server,
      accounts(exporter, account('B'), account('C', 'imports: [{ stream: { account: A, subject: "news.us" } }]')),
    ),
  )
  await publish(a, 'news.eu', 'news.us')
  assert.equal(await received(b), [])
  assert.equal(await received(c), ['news.us'])
})

test('a service answers other accounts, is told who asks, and may answer once or as a stream', async () => {
  const server = await serverWith(
    accounts(
      account(
        'A',
        'exports: [{ service: "help.*", latency: { subject: timings, sampling: 100% } }, { service: feed, response_type: stream }]',
      ),
      account(
        'B',
        'imports: [{ service: { account: A, subject: "help.*" }, to: "a.*" }, { service: { account: A, subject: feed } }]',
      ),
      account('C'),
    ),
  )
  const [a, b, c, watcher] = await logInAll(server, 'A', 'B', 'C', 'A')
  assert.match((await request(b, 'feed')).headers, '503')
  await a.exchange('SUB help.* 1\r\nSUB feed 2\r\n')
  await watcher.exchange('SUB timings 1\r\n')
  assert.match((await request(c, 'a.me')).headers, '503')
  assert.match((await request(b, 'help.me')).headers, '503')

  const forged = 'NATS/1.0\r\nKept: yes\r\nNats-Request-Info: {"acc":"C"}\r\n\r\n'
  await b.exchange(`SUB back 1\r\nHPUB a.me back ${forged.length} ${forged.length + 2}\r\n${forged}hi\r\n`)
  const asked = await nextMessage(a)
  assert.equal([asked.subject, asked.body], ['help.me', 'hi'])
  assert.match(asked.reply, /^_R_\./)
  assert.match(asked.headers, 'Kept: yes')
  assert.equal(asked.headers.match(/"acc":"\w"/g), ['"acc":"B"'])
  await publish(a, asked.reply, asked.reply)
  assert.equal(await received(b), ['back'])
  const metric = JSON.parse((await nextMessage(watcher)).body)
  assert.equal(
    [metric.type, metric.status, metric.requestor.acc],
    ['io.nats.server.metric.v1.service_latency', 200, 'B'],
  )

  await b.exchange('PUB feed back 0\r\n\r\n')
  const { reply } = await nextMessage(a)
  await a.exchange(`PUB ${reply} 1\r\n1\r\nPUB ${reply} 1\r\n2\r\n`)
  assert.equal(await received(b), ['back', 'back'])
})

test('each account has its own JetStream, which it can export; a deny holds for what it delivers', async () => {
  const config = accounts(
    `A {
      jetstream: { max_streams: 1 }
      users: [{ user: A, password: x }, { user: limited, password: x, permissions: { subscribe: { deny: "orders.secret" } } }]
      exports: [{ service: "$JS.API.>", response_type: stream }, { service: "$JS.ACK.>" }, { stream: "deliver.>" }]
    }`,
    account('B', 'jetstream: enabled'),
    account(
      'C',
      `imports: [
      { service: { account: A, subject: "$JS.API.>" }, to: "from.a.>" }
      { service: { account: A, subject: "$JS.ACK.>" } }
      { stream: { account: A, subject: "deliver.>" } }
    ]`,
    ),
  )
  const server = await serverWith(config, { jetstream: true })
  const [a, b, c, limited] = await logInAll(server, 'A', 'B', 'C', 'limited')
  const stream = (name) => ({ name, subjects: [`${name.toLowerCase()}.>`], storage: 'memory' })
  assert.not.ok((await api(a, '$JS.API.STREAM.CREATE.ORDERS', stream('ORDERS'))).error)
  assert.is((await api(a, '$JS.API.STREAM.CREATE.MORE', stream('MORE'))).error.err_code, 10027)
  assert.is((await api(b, '$JS.API.STREAM.INFO.ORDERS')).error.err_code, 10059)
  assert.is((await api(c, '$JS.API.INFO')).error.err_code, 10039)
  for (const subject of ['orders.open', 'orders.secret']) await request(a, subject)

  const consumer = (name, more = {}) => ({
    stream_name: 'ORDERS',
    config: { durable_name: name, ack_policy: 'explicit', ...more },
  })
  assert.not.ok((await api(c, 'from.a.CONSUMER.CREATE.ORDERS.PULL', consumer('PULL'))).error)
  const pulled = await request(c, 'from.a.CONSUMER.MSG.NEXT.ORDERS.PULL', '1')
  assert.is(pulled.subject, 'orders.open')
  await request(c, pulled.reply, '+ACK')
  assert.is((await api(c, 'from.a.CONSUMER.INFO.ORDERS.PULL')).ack_floor.stream_seq, 1)

  await api(c, 'from.a.CONSUMER.CREATE.ORDERS.PUSH', consumer('PUSH', { deliver_subject: 'deliver.c' }))
  assert.is(
    (await api(c, 'from.a.CONSUMER.INFO.ORDERS.PUSH')).delivered.stream_seq,
    0,
    'an import alone is no interest',
  )
  c.send('SUB deliver.c push\r\n')
  assert.equal([(await nextMessage(c)).subject, (await nextMessage(c)).subject], ['orders.open', 'orders.secret'])

  await limited.exchange('SUB *.secret 1\r\n')
  await request(a, 'orders.last')
  await api(a, '$JS.API.CONSUMER.CREATE.ORDERS.LIMITED', consumer('LIMITED'))
  limited.send('PUB $JS.API.CONSUMER.MSG.NEXT.ORDERS.LIMITED to.secret 1\r\n3\r\n')
  const seen = []
  await waitFor(async () => seen.push(...(await received(limited))) && seen.includes('orders.last'), 'the last order')
  assert.equal(seen, ['orders.open', 'orders.last'])
})

test("a mapping's destinations for the cluster that the file names replace the others", async () => {
  const server = await serverWith(`cluster { name: east }
    mappings {
      a: [{ dest: here, weight: 100, cluster: east }, { dest: anywhere, weight: 100 }]
      b: [{ dest: there, weight: 100, cluster: west }, { dest: anywhere, weight: 100 }]
      c: [{ dest: there, weight: 100, cluster: west }]
    }`)
  const [reader, writer] = [await logIn(server), await logIn(server)]
  await reader.exchange('SUB > 1\r\n')
  await publish(writer, 'a', 'b', 'c')
  assert.equal(await received(reader), ['here', 'anywhere', 'c'])
})

test('a literal stream that is renamed to a wildcard arrives under that name, in a file with odd settings', async () => {
  const importer = account('B', 'imports: [{ stream: { account: A, subject: news }, to: "in.*" }]')
  const config = accounts(account('A', 'exports: [{ stream: news }]'), importer)
  const server = await serverWith(`max_payload: -1\nlogfile_max_num: -2\n{{\n${config}}}\n`)
  const [a, b] = await logInAll(server, 'A', 'B')
  await b.exchange('SUB in.any 1\r\n')
  await a.exchange(`PUB large 1100000\r\n${'x'.repeat(1_100_000)}\r\n`)
  await publish(a, 'news')
  assert.equal(await received(b), ['in.*'])
})

test('a deny for subscribing does not cover the gets of a stream, and one for publishing does', async () => {
  const gets = '["$JS.API.DIRECT.GET.>", "$JS.API.STREAM.MSG.GET.>"]'
  const server = await serverWith(
    `authorization { timeout: 30, users: [
      { user: reads, password: x, permissions: { subscribe: { deny: secret } } }
      { user: barred, password: x, permissions: { publish: { deny: ${gets} } } }
    ] }`,
    { jetstream: true },
  )
  const [reads, barred] = await logInAll(server, 'reads', 'barred')
  await api(reads, '$JS.API.STREAM.CREATE.S', { name: 'S', subjects: ['secret'], allow_direct: true })
  await request(reads, 'secret', 'word')
  assert.is(atob((await api(reads, '$JS.API.STREAM.MSG.GET.S', { seq: 1 })).message.data), 'word')
  assert.match((await request(reads, '$JS.API.DIRECT.GET.S', '{"seq":1}')).body, /word$/)
  for (const subject of ['DIRECT.GET.S', 'STREAM.MSG.GET.S']) {
    assert.match(await barred.exchange(`PUB $JS.API.${subject} inbox 0\r\n\r\n`), 'Permissions Violation')
  }
})

test('adding only a system account leaves the global account open', async () => {
  const server = await serverWith(`accounts { ${account('SYS')} }\nsystem_account: SYS\nmappings { a: b }`)
  // An authorization block would close the global account, so the short default timeout applies here.
  const patiently = (credentials) => waitFor(() => logIn(server, credentials).catch(() => undefined), 'a login')
  const [system, anybody] = [await patiently(as('SYS')), await patiently({})]
  await anybody.exchange('SUB > 1\r\n')
  await publish(system, 'secret')
  assert.match(await publish(anybody, 'a'), /^MSG b 1 0\r\n\r\n$/)
  assert.match((await request(system, '$SYS.REQ.SERVER.PING')).body, '"statsz"')
  await anybody.exchange('UNSUB 1\r\n')
  assert.match((await request(anybody, '$SYS.REQ.SERVER.PING')).headers, '503')
})

test('a partition without token numbers hashes the whole subject, and random spreads it', async () => {
  const server = await serverWith(`mappings {
    "p.*": "part.{{partition(1000)}}.{{wildcard(1)}}"
    r: "any.{{random(3)}}"
    none: "any.{{random(0)}}"
  }`)
  const client = await logIn(server)
  await client.exchange('SUB > 1\r\n')
  const arrivals = async (...subjects) =>
    [...(await publish(client, ...subjects)).matchAll(/^MSG (\S+)/gm)].map(([, subject]) => subject)
  assert.equal(await arrivals('p.a', 'p.b', 'none'), ['part.46.a', 'part.427.b', 'any.0'])
  assert.equal([...new Set(await arrivals(...Array(200).fill('r')))].sort(), ['any.0', 'any.1', 'any.2'])
})

test("a publish deny does not stop a pull whose reply subject is the API's", async () => {
  const permissions = '{ publish { deny: "$JS.API.STREAM.DELETE.>" } }'
  const server = await serverWith(`authorization { users: [{ user: a, password: x, permissions: ${permissions} }] }`, {
    jetstream: true,
  })
  const client = await logIn(server, { user: 'a', pass: 'x' })
  const api = async (subject, body = {}) =>
    JSON.parse((await request(client, `$JS.API.${subject}`, JSON.stringify(body))).body)
  for (const name of ['S', 'KEPT']) await api(`STREAM.CREATE.${name}`, { name })
  await api('CONSUMER.CREATE.S.C', { stream_name: 'S', config: { durable_name: 'C', ack_policy: 'explicit' } })
  assert.match(await publish(client, '$JS.API.STREAM.DELETE.KEPT'), 'Permissions Violation')
  // The server answers 404 on that subject, and the API takes the empty status message for a request.
  const pull = '{"no_wait":true}'
  await client.exchange(`PUB $JS.API.CONSUMER.MSG.NEXT.S.C $JS.API.STREAM.DELETE.KEPT ${pull.length}\r\n${pull}\r\n`)
  await waitFor(async () => (await api('STREAM.NAMES')).streams.length === 1, 'the deletion')
})

test.run()
