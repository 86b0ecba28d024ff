import { connect, headers } from '@nats-io/transport-node'
import { suite } from 'uvu'
import * as assert from 'uvu/assert'

import { startServer } from '../support/server.js'
import { waitFor } from '../support/wait.js'

const CONFIG = `
  accounts {
    SHOP {
      jetstream: enabled
      users: [
        { user: shop, password: shop }
        { user: clerk, password: clerk, permissions: { publish: [news, traces] } }
      ]
      mappings: { old: new }
      msg_trace: { dest: traces, sampling: 100% }
      exports: [{ stream: shared }]
    }
    OTHER { users: [{ user: other, password: other }], imports: [{ stream: { account: SHOP, subject: shared } }] }
  }`

const test = suite('message tracing')
let server, clients, shop, reports

async function logIn(user, options = {}) {
  const client = await connect({ servers: server.url, user, pass: user, name: user, ...options })
  clients.push(client)
  return client
}

async function listen(client, subject, options = {}) {
  const received = []
  client.subscribe(subject, { ...options, callback: (_, message) => void received.push(message) })
  await client.flush()
  return received
}

async function trace(client, subject, options = {}) {
  client.publish(subject, 'hello', { traceDestination: 'traces', ...options })
  const report = (await waitFor(() => reports.shift(), 'a trace')).json()
  return { ...report, events: report.events.map(({ ts, cid, ...event }) => (assert.ok(Date.parse(ts)), event)) }
}

const arrival = (subj, name = 'shop') => ({ type: 'in', kind: 0, name, acc: 'SHOP', subj })
const departure = (sub, more = {}) => ({ type: 'eg', kind: 0, name: 'shop', sub, ...more })

test.before(async () => {
  server = await startServer({ config: CONFIG })
})
test.before.each(async () => {
  clients = []
  shop = await logIn('shop')
  reports = await listen(shop, 'traces')
})
test.after.each(async () => {
  for (const client of clients) await client.drain()
})
test.after(() => server.stop())

test('a trace names the sender, each subscriber and one member of each queue group', async () => {
  const plain = await listen(shop, 'a.*')
  const members = [await listen(shop, 'a.b', { queue: 'q' }), await listen(shop, 'a.b', { queue: 'q' })]
  const extra = headers()
  for (const colour of ['red', 'blue']) extra.append('Colour', colour)

  const report = await trace(shop, 'a.b', { headers: extra })
  assert.equal(report.events, [arrival('a.b'), departure('a.*'), departure('a.b', { queue: 'q' })])
  assert.equal(report.request, { header: { Colour: ['red', 'blue'], 'Nats-Trace-Dest': ['traces'] }, msgsize: 69 })
  assert.is(report.server.id, shop.info.server_id)
  assert.equal([plain.length, members.flat().length], [1, 1])
})

test('a trace-only message follows mappings, and reaches no subscriber, stream or other account', async () => {
  const config = { name: 'KEPT', subjects: ['kept'], subject_transform: { src: 'kept', dest: 'moved' } }
  await shop.request('$JS.API.STREAM.CREATE.KEPT', JSON.stringify(config), { timeout: 30_000 })
  const other = await logIn('other')
  const received = [await listen(shop, 'new'), await listen(other, 'shared')]
  const dryRun = async (subject) => (await trace(shop, subject, { traceOnly: true })).events

  assert.equal(await dryRun('old'), [arrival('old'), { type: 'sm', to: 'new' }, departure('new')])
  assert.equal(await dryRun('kept'), [arrival('kept'), { type: 'js', stream: 'KEPT', subject: 'moved' }])
  assert.equal(await dryRun('shared'), [arrival('shared'), { type: 'se', acc: 'OTHER', to: 'shared' }])
  await other.flush()
  assert.equal(received, [[], []])
  assert.is((await shop.request('kept', '', { timeout: 30_000 })).json().seq, 1)
})

test('a trace says why a message was not delivered', async () => {
  const quiet = await logIn('shop', { noEcho: true })
  await listen(quiet, 'news')
  const unheard = departure('news', { error: 'Not delivered because of no echo' })
  assert.equal((await trace(quiet, 'news')).events, [arrival('news'), unheard])

  const denied = { ...arrival('prices', 'clerk'), error: 'Permissions Violation for Publish to "prices"' }
  assert.equal((await trace(await logIn('clerk'), 'prices')).events, [denied])
})

test('a trace goes only to a subject that its sender may publish on', async () => {
  const [clerk, received] = [await logIn('clerk'), await listen(shop, '*')]
  clerk.publish('news', 'forbidden', { traceDestination: 'prices' })
  clerk.publish('news', 'unusable', { traceDestination: 'two words' })
  clerk.publish('news', 'last')
  await waitFor(() => received.at(-1)?.string() === 'last')
  assert.equal(
    received.map((message) => message.string()),
    ['unusable', 'last'],
  )
})

test("a sampled traceparent is traced to the account's destination, and stays as it was", async () => {
  const heard = await listen(shop, 'news')
  const parents = ['00', '01'].map((flags) => `00-4bf92f3577b34da6a3ce929d0e0e4736-00f067aa0ba902b7-${flags}`)
  for (const parent of parents) {
    const fields = headers()
    fields.set('traceparent', parent)
    fields.set('Nats-Trace-Only', 'true')
    shop.publish('news', 'hello', { headers: fields })
  }
  const { server: identity, request, events } = (await waitFor(() => reports.shift(), 'a trace')).json()
  assert.equal([request.header.traceparent, events.map(({ type }) => type)], [[parents[1]], ['in', 'eg']])
  assert.ok(identity.seq > 0 && identity.flags > 0)
  await waitFor(() => heard.length === 2)
  assert.equal(
    heard.map((message) => message.headers.get('traceparent')),
    parents,
  )
})

test.run()
