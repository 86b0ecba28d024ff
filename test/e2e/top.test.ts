// top, events and the server commands, as a user of each kind.
import { readFileSync } from 'node:fs'
import { join } from 'node:path'

import { connect } from '@nats-io/transport-node'
import { test } from 'uvu'
import * as assert from 'uvu/assert'

import { JetStreamApi } from '../../src/client/jetstream/api.js'
import { createConsumer } from '../../src/client/jetstream/consumers.js'
import { createStream, deleteMessage, deleteStream } from '../../src/client/jetstream/streams.js'
import { accessThroughConnection } from '../../src/client/monitor/access.js'
import { inspectorOf } from '../../src/client/monitor/inspect.js'
import { Observer } from '../../src/client/monitor/observer.js'
import { systemClock } from '../../src/timers/system-clock.js'
import { cliFor, jsonLines } from '../support/cli.js'
import { seedStream } from '../support/jetstream-client.js'
import { scratchFolder } from '../support/scratch.js'
import { serverKind, startServer } from '../support/server.js'
import { waitFor } from '../support/wait.js'

const CONFIG = `server_name: north
http: "127.0.0.1:-1"
accounts {
  SYS { users: [{ user: sys, password: pw }] }
  APP {
    jetstream: enabled
    users: [
      { user: app, password: pw }
      { user: narrow, password: pw, permissions: { publish: "$JS.API.>", subscribe: "_INBOX.>" } }
    ]
  }
}
system_account: SYS`
const QUICKLY = '--interval 100ms'

let server, api, app, sys
const as = (user) => cliFor(server, { NATS_USER: user, NATS_PASSWORD: 'pw' })
const login = (url, user, name = user) =>
  connect({ servers: url, user, pass: 'pw', name, maxReconnectAttempts: -1, reconnectTimeWait: 20, reconnectJitter: 0 })

async function observe(url, user) {
  const nc = await login(url, user, 'observer')
  const access = await accessThroughConnection(new JetStreamApi(nc, { timeoutMs: 30_000 }))
  const observer = new Observer(access, { clock: systemClock, connectionsMax: 100, subjectFilter: '>' })
  return { nc, observer }
}

test.before(async () => {
  server = await startServer({ config: CONFIG })
  api = new JetStreamApi(await login(server.url, 'app', 'shop\x1b[2J'), { timeoutMs: 30_000 })
  await seedStream(api, 'ORDERS', ['new', 'new', 'paid'], { max_msgs: 4, discard: 'new' })
  await createConsumer(api, 'ORDERS', { durable_name: 'AHEAD', ack_policy: 'explicit', deliver_policy: 'new' })
  await createConsumer(api, 'ORDERS', { durable_name: 'LATE', ack_policy: 'explicit' })
  await createStream(api, { name: 'KV_CFG', subjects: ['$KV.CFG.>'], max_msgs_per_subject: 5 })
  await api.publish('$KV.CFG.colour', 'blue')
  await api.publish('$KV.CFG.size', '', [['KV-Operation', 'DEL']])
  ;[app, sys] = [as('app'), as('sys')]
})

test.after(async () => {
  await api.nc.close()
  await server.stop()
})

test('top --json shows the same streams and consumers through every source', async () => {
  const sources = { system: [sys, ''], account: [app, ''], monitor: [app, `--monitor ${server.monitorUrl}`] }
  for (const [source, [midge, flags]] of Object.entries(sources)) {
    const snapshot = await midge.json(`top ${QUICKLY} ${flags}`)
    assert.is(snapshot.source, source)
    assert.equal(
      snapshot.consumers.map(({ name, status, backlog }) => [name, status, backlog]),
      [
        ['LATE', 'nobody pulling', 3],
        ['AHEAD', 'caught up', 0],
      ],
    )
    assert.equal(
      snapshot.streams.map(({ name, limit, msgs_per_sec: rate }) => [name, limit.used, rate]),
      [['ORDERS', 0.75, 0]],
    )
    assert.equal(
      snapshot.buckets.map(({ bucket, history }) => [bucket, history]),
      [['CFG', 5]],
    )
    assert.ok(snapshot.connections.some(({ name }) => name.startsWith('shop')))
    assert.is(snapshot.totals.memory_bytes > 0, source !== 'account')
    assert.is(/system account, or add --monitor/.test(snapshot.missing.connections), source === 'account')
    assert.is(snapshot.timers.length, serverKind === 'midge' && source !== 'account' ? 4 : 1)
  }
})

test('top into a pipe prints every table once, plainly', async () => {
  const { code, stdout } = await app.run(`top ${QUICKLY}`)
  assert.is(code, 0)
  assert.equal(stdout.match(/^\w+(?=: )/gm), [
    'Connections',
    'Streams',
    'Consumers',
    'KV',
    'Timers',
    'Events',
    'Subjects',
  ])
  assert.match(stdout, /× ORDERS › LATE +nobody pulling +pull +3/)
  assert.match(stdout, 'shop\\x1b[2J')
  assert.not.match(stdout, '\x1b')
})

test('top takes a view, an order, a filter and a count, and names a column that it lacks', async () => {
  const { stdout } = await app.ok(`top ${QUICKLY} --count 2 --view consumers --sort CONSUMER --filter orders`)
  assert.equal(stdout.match(/› \w+/g), ['› AHEAD', '› LATE', '› AHEAD', '› LATE'])
  const wrong = await app.call('top --view consumers --sort colour')
  assert.is(wrong.code, 2)
  assert.match(wrong.stderr, 'Choose from: consumer, status')
})

test('top with only a monitoring port starts no broker, and says what that lacks', async () => {
  const { port } = new URL(server.monitorUrl)
  // The local broker's port is one on which something else listens.
  const alone = cliFor(undefined, { MIDGE_PORT: String(server.port) })
  const snapshot = await alone.json(`top ${QUICKLY} --monitor ${port}`)
  assert.is(snapshot.streams.length, 1)
  assert.match(snapshot.missing.events, 'Add -s')
  const wrong = await alone.call(`top --monitor ${server.port}`)
  assert.is(wrong.code, 1)
  assert.match(wrong.stderr, 'Give the monitoring port')
})

test('a user who may use only JetStream still gets its views', async () => {
  const snapshot = await as('narrow').json(`top ${QUICKLY}`)
  assert.equal([snapshot.consumers.length, snapshot.connections, snapshot.totals.in_msgs_per_sec], [2, [], null])
  assert.match(snapshot.missing.connections, 'may not list connections')
  assert.match(snapshot.missing.events, 'may not subscribe')
  assert.match(snapshot.missing.subjects, '--subjects')
})

test('without JetStream top says so, even while the view of subjects hides "no responders"', async () => {
  const plain = await startServer({ jetstream: false })
  const { missing, connections } = await cliFor(plain).json(`top ${QUICKLY}`)
  await plain.stop()
  assert.match(missing.streams, 'JetStream is not enabled')
  assert.equal(
    connections.map(({ is_self: isSelf }) => isSelf),
    [true],
  )
})

test('subjects are heard only while they are watched, and without the polls themselves', async () => {
  const { nc, observer } = await observe(server.url, 'app')
  const subscribed = async () => {
    const own = (await observer.poll()).connections.find(({ is_self: isSelf }) => isSelf)
    return (await inspectorOf(observer).subscriptions(own)).some(({ subject }) => subject === '>')
  }
  assert.not.ok(await subscribed())
  observer.watchSubjects(true)
  assert.ok(await subscribed())
  for (const subject of ['hot', 'hot', 'hot', 'cold']) api.nc.publish(subject, '1234')
  await api.nc.flush()
  const { subjects } = await observer.poll()
  observer.watchSubjects(false)
  assert.equal(
    subjects.map(({ subject, share, mean_size: size }) => [subject, share, size]),
    [
      ['hot', 0.75, 4],
      ['cold', 0.25, 4],
    ],
  )
  assert.not.ok(await subscribed())
  await nc.close()
})

test('opening a stream reads its latest messages across gaps, and creates nothing', async () => {
  await seedStream(api, 'GAPS', Array(40).fill('x'), { storage: 'memory' })
  for (let seq = 3; seq < 38; seq++) if (seq !== 20) await deleteMessage(api, 'GAPS', seq, false)
  const { nc, observer } = await observe(server.url, 'app')
  const row = (await observer.poll()).streams.find(({ name }) => name === 'GAPS')
  const messages = await inspectorOf(observer).latestMessages(row)
  assert.equal(
    messages.map(({ seq }) => seq),
    [40, 39, 38, 20, 2, 1],
  )
  assert.equal((await observer.poll()).events, [])
  await nc.close()
  await deleteStream(api, 'GAPS')
})

test('polls fail during an outage, and give no negative rate after a restart', async () => {
  let own = await startServer({ config: CONFIG })
  const { nc, observer } = await observe(own.url, 'sys')
  const client = await login(own.url, 'app')
  for (let count = 0; count < 100; count++) client.publish('x', 'traffic')
  await client.drain()
  await observer.poll()
  await own.stop('SIGKILL')
  assert.instance(await observer.poll().catch((error) => error), Error)

  own = await startServer({ config: CONFIG, port: own.port })
  const first = await waitFor(() => observer.poll().catch(() => undefined), 'the first poll after the restart')
  assert.is(first.totals.in_msgs_per_sec, null)
  const later = await waitFor(
    async () => (await observer.poll()).totals.trend.in_msgs_per_sec.at(-1) === 0 && observer.poll(),
  )
  assert.equal(later.servers.length, 1)
  assert.equal(
    Object.values(later.totals.trend)
      .flat()
      .filter((rate) => rate < 0),
    [],
  )
  await nc.close()
  await own.stop()
})

test('events shows advisories and ack samples, in words or as they were sent', async () => {
  const [words, data] = [app.begin('events --count 4'), app.begin('events --js-metric --count 1 --json')]
  const filtered = app.begin('events --filter max_deliver|"action":"delete" --count 1 --cloudevent'.split(' '))
  await Promise.all([words, data, filtered].map((run) => run.printed('Listening')))
  await seedStream(api, 'JOBS', ['a'])
  await words.printed('stream created')
  await createConsumer(api, 'JOBS', { durable_name: 'W', ack_policy: 'explicit', sample_freq: '100' })
  await words.printed('consumer created')
  api.nc.subscribe('worker', { max: 1, callback: (_, message) => message.respond('+ACK') })
  api.nc.publish('$JS.API.CONSUMER.MSG.NEXT.JOBS.W', '1', { reply: 'worker' })
  await words.printed('ack sample')
  await deleteStream(api, 'JOBS')

  assert.match((await words.done).stdout, /\tack sample\tJOBS › W\t\S+ to acknowledge message 1, 1 delivery\n/)
  assert.is(jsonLines((await data.done).stdout)[0].type, 'io.nats.jetstream.metric.v1.consumer_ack')
  const [cloud] = jsonLines((await filtered.done).stdout)
  assert.equal([cloud.specversion, cloud.data.action], ['1.0', 'delete'])
})

test('events shows connects to the system account, reads a stream, and fails if it may hear nothing', async () => {
  const run = sys.begin('events --filter visitor --count 2')
  await run.printed('Listening')
  await (await login(server.url, 'app', 'visitor')).close()
  assert.match(
    (await run.done).stdout,
    /\tconnect\t#\d+ visitor\tfrom 127.0.0.1 as app in APP.*\n.*\tdisconnect\t.*Client Closed/,
  )
  assert.equal(jsonLines((await app.ok('events --stream ORDERS --count 1 --json')).stdout), [
    { subject: 'ORDERS.new', data: '1' },
  ])
  const refused = await as('narrow').call('events')
  assert.is(refused.code, 1)
  assert.match(refused.stderr, 'may not subscribe')
})

test('server info, list and ping', async () => {
  assert.is((await sys.json('server info north')).port, server.port)
  assert.match((await sys.ok('server info')).stdout, /Slow consumers: 0[^]*JetStream/)
  assert.match((await sys.call('server info south')).stderr, 'These answer: north')
  const narrow = await app.ok('server info')
  assert.match(narrow.stdout, 'Server north')
  assert.match(narrow.stderr, 'what account APP can see')

  assert.match((await sys.ok('server ls', { tty: true })).stdout, /│ north +│/)
  assert.is((await sys.call('server list 2')).code, 1)
  assert.equal(
    (await sys.json('server ping')).map(({ name }) => name),
    ['north'],
  )
  assert.match((await app.call('server ping')).stderr, 'Only the system account')
})

test('server report connections and jetstream', async () => {
  const subscription = api.nc.subscribe('reports.*')
  await api.nc.flush()
  const users = async (flags) => (await sys.json(`server report connections ${flags}`)).map(({ user }) => user)
  assert.equal(await users('--subject reports.daily'), ['app'])
  assert.equal(await users('--sort cid --top 1'), ['sys'])
  assert.equal([...new Set(await users('--account APP --username app --closed-reason "client closed"'))], ['app'])
  subscription.unsubscribe()

  const { servers, streams } = await sys.json('server report jetstream --sort backlog')
  assert.equal([servers[0].name, servers[0].streams, servers[0].consumers], ['north', 2, 2])
  assert.equal([streams[0].name, streams[0].backlog, streams[0].stuck_consumers], ['ORDERS', 3, ['LATE']])
  assert.match((await app.ok('server report js', { tty: true })).stdout, /ORDERS +│ APP +│ file +│ +3 │.* 75% │/)
})

test('server check exits with the codes of Nagios', async () => {
  const patient = ['connect', 'rtt', 'req'].map((step) => `--${step}-warn 1m --${step}-critical 1m`).join(' ')
  const consumer = 'consumer --stream ORDERS --consumer'
  const cases = [
    [`connection ${patient}`, 0, /^OK connection: connected in .* \| connect_time=[\d.]+s;60;60 rtt=/],
    [`connection ${patient.replace('--rtt-warn 1m', '--rtt-warn 1ns')}`, 1, /^WARNING connection: ping/],
    ['connection --password wrong', 2, /^CRITICAL connection: /],
    ['stream --stream ORDERS --msgs-warn 2', 0, /^OK stream ORDERS: 3 messages \| messages=3;3: /],
    ['stream --stream ORDERS --msgs-warn 3 --msgs-critical 1', 1, /^WARNING/],
    ['stream --stream ORDERS --subjects-warn 1 --subjects-critical 2', 2, /^CRITICAL stream ORDERS: 2 subjects/],
    ['stream --stream ORDERS --subjects-warn 2 --subjects-critical 1', 1, /^WARNING/],
    ['stream --stream ORDERS --peer-expect 3', 2, /1 replicas instead of 3/],
    ['stream --stream NONE', 2, /^CRITICAL stream NONE: .*(not found|no stream)/i],
    [`${consumer} LATE --unprocessed-critical 4`, 0, /pending=3;;4/],
    [`${consumer} LATE --unprocessed-critical 3`, 2, /^CRITICAL consumer ORDERS\/LATE: 3 unprocessed/],
    [`${consumer} LATE --last-ack-critical 1h`, 2, /no ack yet/],
    [`${consumer} LATE --stuck`, 2, /stuck: nobody pulling/],
    [`${consumer} AHEAD --stuck`, 0, /^OK/],
    ['kv --bucket CFG --key colour', 0, /key colour found/],
    ['kv --bucket CFG --key size', 2, /key size was deleted/],
    ['kv --bucket CFG --values-warn 2 --values-critical 9', 1, /^WARNING kv CFG: 2 values/],
    ['kv --bucket NONE --format prometheus', 0, /^nats_server_check_kv_status_code\{item="NONE"\} 2$/m],
    ['kv --bucket CFG --json', 0, /"status": "OK"/],
    ['kv', 3, /^$/],
  ]
  for (const [line, expected, pattern] of cases) {
    const { code, stdout } = await app.call(`server check ${line}`)
    assert.is(code, expected, `${line}: ${stdout}`)
    assert.match(stdout, pattern)
  }
  const file = join(scratchFolder(), 'result')
  assert.is((await app.ok(['server', 'check', 'kv', '--bucket', 'CFG', '--outfile', file])).stdout, '')
  assert.match(readFileSync(file, 'utf8'), /^OK kv CFG/)
})

test.run()
