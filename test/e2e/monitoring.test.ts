import { connect } from '@nats-io/transport-node'
import { test } from 'uvu'
import * as assert from 'uvu/assert'

import { JetStreamApi } from '../../src/client/jetstream/api.js'
import { seedStream } from '../support/jetstream-client.js'
import { connectLine, rawClient } from '../support/raw-client.js'
import { startServer } from '../support/server.js'
import { waitFor } from '../support/wait.js'

const CONFIG = `server_name: north
http: "127.0.0.1:-1"
accounts {
  SYS { users: [{ user: sys, password: pw }] }
  APP { jetstream: enabled, users: [{ user: app, password: pw }, { user: reader, password: pw, permissions: { publish: { deny: "secret.>" } } }] }
  OTHER { users: [{ user: other, password: pw }] }
}
system_account: SYS`

let server, sys, app, quiet, busy
const get = (path) => fetch(`${server.monitorUrl}/${path}`)
const json = async (path) => (await get(path)).json()
const names = ({ connections }) => connections.map(({ name }) => name)
const login = (user) => connect({ servers: server.url, user, pass: 'pw', name: user })
const ask = async (nc, subject, options = {}) =>
  (await nc.request(`$SYS.REQ.${subject}`, JSON.stringify(options), { timeout: 30_000 })).json()

test.before(async () => {
  server = await startServer({ config: CONFIG })
  sys = await login('sys')
  app = await login('app')
  const api = new JetStreamApi(app, { timeoutMs: 30_000 })
  await seedStream(api, 'S', ['a', 'b', 'c'])
  await api.request('CONSUMER.CREATE.S.C', { stream_name: 'S', config: { durable_name: 'C', ack_policy: 'explicit' } })
  quiet = await rawClient(server.port, { user: 'other', pass: 'pw', name: 'quiet' })
  busy = await rawClient(server.port, { user: 'other', pass: 'pw', name: 'busy', lang: 'raw', version: '1' })
  await busy.exchange(`SUB a.* 1\r\nSUB a.b workers 2\r\nSUB c 3\r\nUNSUB 3 9\r\n${'PUB a.b 5\r\nhello\r\n'.repeat(2)}`)
})

test.after(async () => {
  for (const client of [sys, app, quiet, busy]) await client.close()
  await server.stop()
})

test('/varz counts messages and bytes each way', async () => {
  const before = await json('varz')
  await quiet.exchange('PUB c 3\r\nabc\r\nPUB nobody 4\r\nabcd\r\n')
  const after = await json('varz')
  assert.equal(
    ['in_msgs', 'in_bytes', 'out_msgs', 'out_bytes'].map((name) => after[name] - before[name]),
    [2, 7, 1, 3],
  )
  assert.equal(
    [after.server_name, after.port, after.auth_required, after.system_account],
    ['north', server.port, true, 'SYS'],
  )
  assert.is(after.http_req_stats['/varz'], before.http_req_stats['/varz'] + 1)
})

test('/connz sorts, pages and filters', async () => {
  assert.equal(names(await json('connz?acc=OTHER')), ['quiet', 'busy'])
  assert.equal(names(await json('connz?acc=OTHER&sort=subs')), ['busy', 'quiet'])
  assert.equal(names(await json('connz?acc=OTHER&sort=bytes_to')), ['busy', 'quiet'])
  assert.equal(names(await json('connz?user=app')), ['app'])
  const page = await json('connz?acc=OTHER&offset=1&limit=1')
  assert.equal([names(page), page.total, page.num_connections, page.offset, page.limit], [['busy'], 2, 1, 1, 1])
  assert.equal(names(await json('connz?offset=99')), [])
  for (const query of ['sort=size', 'sort=reason', 'limit=x', 'state=ajar'])
    assert.is((await get(`connz?${query}`)).status, 400, query)
})

test('/connz lists subscriptions, and names the user only when asked', async () => {
  const one = async (query) => (await json(`connz?cid=${busy.info.client_id}&${query}`)).connections[0]
  const brief = await one('subs=1')
  assert.equal(brief.subscriptions_list.sort(), ['a.*', 'a.b', 'c'])
  assert.equal([brief.in_msgs, brief.in_bytes, brief.lang, brief.authorized_user], [2, 10, 'raw', undefined])
  const full = await one('subs=detail&auth=true')
  const detail = (sid) => full.subscriptions_list_detail.find((subscription) => subscription.sid === sid)
  assert.equal(detail('2'), { subject: 'a.b', qgroup: 'workers', sid: '2', msgs: 2, cid: busy.info.client_id })
  assert.equal([detail('3').max, full.authorized_user, full.account], [9, 'other', 'OTHER'])
})

test('closed connections keep their reason', async () => {
  const endings = {
    'Client Closed': (client) => client.close(),
    'Maximum Message Payload Exceeded': (client) => client.send('PUB x 99999999\r\n'),
  }
  for (const [reason, end] of Object.entries(endings)) {
    const client = await rawClient(server.port, { user: 'app', pass: 'pw' })
    await client.exchange('SUB kept 1\r\n')
    end(client)
    const closed = await waitFor(
      async () => (await json(`connz?state=closed&subs=1&cid=${client.info.client_id}`)).connections[0],
    )
    assert.equal([closed.reason, closed.subscriptions_list], [reason, ['kept']])
    assert.ok(Date.parse(closed.stop) >= Date.parse(closed.start))
    client.close()
  }
})

test('/subsz finds the subscriptions that a subject would reach', async () => {
  const { subscriptions_list: found, total } = await json('subsz?subs=1&acc=OTHER&test=a.b')
  assert.equal([found.map(({ subject }) => subject).sort(), total], [['a.*', 'a.b'], 2])
  assert.is((await get('subsz?subs=1&test=a.*')).status, 400)
})

test('/jsz gives as much detail as is asked for', async () => {
  const totals = await json('jsz')
  assert.equal([totals.streams, totals.consumers, totals.messages, totals.account_details], [1, 1, 3, undefined])
  const streamOf = async (query) =>
    (await json(`jsz?${query}`)).account_details.find(({ name }) => name === 'APP').stream_detail?.[0]
  assert.is(await streamOf('accounts=1'), undefined)
  const brief = await streamOf('streams=1')
  assert.equal([brief.name, brief.state.last_seq, brief.config, brief.consumer_detail], ['S', 3, undefined, undefined])
  const full = await streamOf('acc=APP&consumers=1&config=1')
  assert.equal([full.config.subjects, full.consumer_detail[0].num_pending], [['S.>'], 3])
})

test('/jsz shows direct consumers apart, and only when asked', async () => {
  const api = new JetStreamApi(app, { timeoutMs: 30_000 })
  const inbox = app.subscribe('copies')
  await api.request('CONSUMER.CREATE.S', {
    stream_name: 'S',
    config: { name: 'D', direct: true, deliver_subject: 'copies' },
  })
  const listsOf = ({
    account_details: [
      {
        stream_detail: [stream],
      },
    ],
  }) => [stream.consumer_detail, stream.direct_consumer_detail].map((list) => list?.map(({ name }) => name))
  assert.equal(listsOf(await json('jsz?acc=APP&consumers=1')), [['C'], undefined])
  assert.equal(listsOf(await json('jsz?acc=APP&streams=1&direct-consumers=1')), [undefined, undefined])
  assert.equal(listsOf(await json('jsz?acc=APP&consumers=1&direct-consumers=1')), [['C'], ['D']])
  const { data } = await ask(sys, 'SERVER.PING.JSZ', { account: 'APP', consumer: true, direct_consumer: true })
  assert.equal(listsOf(data), [['C'], ['D']])
  await api.request('CONSUMER.DELETE.S.D')
  inbox.unsubscribe()
})

test("a request's filter on the server's name takes a part of it, unless it asks for an exact match", async () => {
  const answers = (filter) =>
    sys.request('$SYS.REQ.SERVER.PING.VARZ', JSON.stringify(filter), { timeout: 500 }).then(Boolean, () => false)
  assert.is((await ask(sys, 'SERVER.PING.VARZ', { server_name: 'nor' })).server.name, 'north')
  assert.is((await ask(sys, 'SERVER.PING.VARZ', { server_name: 'north', exact_match: true })).server.name, 'north')
  assert.is(await answers({ server_name: 'nor', exact_match: true }), false)
})

test('a page is plain JSON, whatever callback is asked for', async () => {
  assert.equal(await json('healthz?callback=run'), { status: 'ok' })
})

test('/accountz lists accounts and describes one', async () => {
  assert.equal((await json('accountz')).accounts.sort(), ['$G', 'APP', 'OTHER', 'SYS'])
  const { account_detail: detail } = await json('accountz?acc=OTHER')
  assert.equal([detail.account_name, detail.client_connections, detail.jetstream_enabled], ['OTHER', 2, false])
  assert.is((await get('accountz?acc=NONE')).status, 400)
})

test('/healthz checks the server, or one stream or consumer', async () => {
  assert.equal(await json('healthz'), { status: 'ok' })
  const queries = [
    'account=APP&stream=S&consumer=C',
    'account=APP&stream=S&consumer=X',
    'account=APP&stream=X',
    'account=X',
    'stream=S',
  ]
  assert.equal(
    await Promise.all(queries.map(async (query) => (await get(`healthz?${query}`)).status)),
    [200, 404, 404, 404, 400],
  )
  assert.equal(
    (await json('healthz?account=APP&stream=X&details=1')).errors.map(({ type }) => type),
    ['STREAM'],
  )
})

test('the system account gets the same reports over $SYS', async () => {
  const { server: identity, statsz } = await ask(sys, 'SERVER.PING')
  assert.equal([identity.name, statsz.active_servers], ['north', 1])
  assert.is((await ask(sys, `SERVER.${identity.id}.VARZ`)).data.server_id, identity.id)
  assert.is((await ask(sys, 'SERVER.PING.JSZ', { server_name: 'nor' })).data.messages, 3)
  assert.equal((await ask(sys, 'SERVER.PING.HEALTHZ')).data, { status: 'ok', status_code: 200 })
  assert.equal(names((await ask(sys, 'ACCOUNT.OTHER.CONNZ', { filter_subject: 'a.z' })).data), ['busy'])
  assert.is((await ask(sys, 'ACCOUNT.APP.JSZ', { streams: true })).data.stream_detail[0].name, 'S')
  assert.is((await ask(sys, 'ACCOUNT.OTHER.CONNS')).conns, 2)
  assert.equal((await ask(sys, 'SERVER.PING.CONNZ', { sort: 'x' })).error, {
    code: 500,
    description: 'invalid sorting option: x',
  })
})

test('a request for another server is not answered', async () => {
  const client = await rawClient(server.port, { user: 'sys', pass: 'pw' })
  const request = (reply, body) => `PUB $SYS.REQ.SERVER.PING.HEALTHZ ${reply} ${body.length}\r\n${body}\r\n`
  client.send(
    `SUB r.* 1\r\n${request('r.1', '{"server_name":"south"}')}${request('r.2', '{"tags":["blue"]}')}${request('r.3', '{}')}`,
  )
  assert.equal((await client.readThrough('"ok"')).match(/MSG r\.\d/g), ['MSG r.3'])
  client.close()
})

test('an ordinary account sees only itself', async () => {
  const own = (await ask(app, 'SERVER.PING.CONNZ', { acc: 'OTHER', auth: true })).data.connections
  assert.equal([...new Set(own.map(({ account }) => account))], ['APP'])
  assert.equal(
    (await ask(app, 'ACCOUNT.PING.STATZ', { accounts: ['OTHER'] })).data.account_statz.map(({ acc }) => acc),
    ['APP'],
  )
  for (const subject of [
    'SERVER.PING',
    'SERVER.PING.VARZ',
    'SERVER.PING.JSZ',
    'ACCOUNT.OTHER.CONNZ',
    'ACCOUNT.APP.JSZ',
  ]) {
    assert.ok(
      await ask(app, subject)
        .catch((error) => error.isNoResponders())
        .then((outcome) => outcome === true),
      subject,
    )
  }
})

test('a user can ask who it is', async () => {
  const reader = await login('reader')
  const { data } = await ask(reader, 'USER.INFO')
  await reader.close()
  assert.equal([data.user, data.account, data.permissions.publish.deny], ['reader', 'APP', ['secret.>']])
})

test('the system account hears of connects, disconnects and failed logins', async () => {
  const events = []
  for (const subject of ['$SYS.ACCOUNT.APP.*', '$SYS.SERVER.*.CLIENT.AUTH.ERR']) {
    sys.subscribe(subject, { callback: (_, message) => events.push(message.json()) })
  }
  await sys.flush()
  const visitor = await rawClient(server.port, { user: 'app', pass: 'pw', name: 'visitor' })
  await visitor.exchange('PUB x 2\r\nhi\r\n')
  visitor.close()
  const stranger = await rawClient(server.port)
  stranger.send(connectLine({ user: 'app', pass: 'wrong', name: 'stranger' }))
  await stranger.readToEnd()

  const about = (name) => events.filter(({ client }) => client?.name === name)
  await waitFor(() => about('visitor').length === 2 && about('stranger').length > 0)
  const [arrival, leaving] = about('visitor')
  assert.equal(
    [arrival.type, arrival.client.acc, arrival.client.user],
    ['io.nats.server.advisory.v1.client_connect', 'APP', 'app'],
  )
  assert.equal([leaving.reason, leaving.sent.msgs, leaving.sent.bytes], ['Client Closed', 1, 2])
  assert.is(about('stranger')[0].reason, 'Authentication Failure')
})

test.run()
