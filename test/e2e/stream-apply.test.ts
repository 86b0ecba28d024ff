import { readFileSync } from 'node:fs'

import * as assert from 'uvu/assert'
import { parse } from 'yaml'

import { consumerInfo } from '../../src/client/jetstream/consumers.js'
import { streamInfo, streamNames } from '../../src/client/jetstream/streams.js'
import { cliFor } from '../support/cli.js'
import { assertHas, cliSuite, fileArgument } from '../support/cli-suite.js'
import { startServer } from '../support/server.js'
import { waitFor } from '../support/wait.js'

const test = cliSuite('apply')

const SHOP = `
streams:
  - name: ORDERS
    subjects: [orders.>, returns.>]
    max_age: 1h
    consumers:
      - name: billing
      - { name: slow, backoff: [1s, 1m], max_deliver: 5, filter_subjects: [orders.a, orders.b] }
buckets:
  - name: CFG
    history: 5
    values: { colour: blue, version: 1.10, zip: 01234, constructor: true, limits: { max: 5 } }
    values_base64: { key: AP8= }
object_stores:
  - { name: FILES, max_bytes: 1MB }
`
const file = (text, name = 'nats.yaml') => fileArgument(name, text).quoted
const apply = (text, flags = '') => `apply ${file(text)} ${flags}`
const labels = ({ steps }) => steps.map(({ action, kind, name }) => `${action} ${kind} ${name}`)

test('it shows the plan, creates all of it, and then has nothing to do', async ({ midge, api, fails }) => {
  assert.match((await midge.ok(apply(SHOP, '--dry-run'))).stdout, '+ stream ORDERS\n    subjects: ["orders.>"')
  await fails(apply(SHOP, '--check --read-only'), 3, '11 to create')
  await fails(apply(SHOP, '--read-only'), 1, 'will not apply')
  assert.equal(await streamNames(api), [])

  assertHas(await midge.json(apply(SHOP)), { applied: true, remaining: [] })
  assertHas((await streamInfo(api, 'ORDERS')).config, { max_age: 3600e9, storage: 'file' })
  const { config } = await consumerInfo(api, 'ORDERS', 'billing')
  assertHas(config, { durable_name: 'billing', ack_policy: 'explicit', deliver_subject: undefined })
  const values = (await midge.json('kv ls CFG --display-value')).map((one) => one.value ?? one.value_base64)
  assert.equal(values, ['blue', 'true', 'AP8=', '{"max":5}', '1.10', '01234'])
  await midge.ok('object put FILES --name a', { input: 'a' })

  assertHas(await midge.json(apply(SHOP)), { applied: false, steps: [], unchanged: 11 })
  await midge.ok(apply(SHOP.replace('orders.>, returns.>', 'returns.>, orders.>'), '--check'))
  assert.is((await streamInfo(api, 'KV_CFG')).state.last_seq, 6)
})

test('drift is found and undone, and what the file does not name is never deleted', async ({ midge, api, fails }) => {
  await midge.ok('stream edit ORDERS --max-msgs 500 -f')
  await midge.ok('con edit ORDERS billing --wait 5s -f')
  await midge.ok('con add ORDERS extra --pull --defaults')
  await midge.ok('kv put CFG colour red')
  await midge.ok('kv put CFG other x')
  const { stdout } = await fails(apply(SHOP, '--check'), 3, 'differs')
  for (const line of ['max_msgs: 500 → -1', 'ack_wait: 5s → 30s', '~ value CFG > colour: red → blue'])
    assert.match(stdout, line)
  const done = await midge.json(apply(SHOP))
  assert.equal(labels(done), ['update stream ORDERS', 'update consumer billing', 'update value colour'])
  await midge.ok(apply('streams: [{ name: ORDERS, max_age: 1h }]', '--check'))
  await consumerInfo(api, 'ORDERS', 'extra')
  await midge.ok('kv get CFG other')
})

test('it asks before it drops messages', async ({ midge, api, fails }) => {
  await midge.ok('pub orders.a x --count 5 -J')
  const smaller = SHOP.replace('max_age: 1h', 'max_msgs: 2').replace('history: 5', 'history: 1')
  await fails(apply(smaller), 2, 'delete 3 messages of stream ORDERS and 2 messages of bucket CFG')
  assert.is((await streamInfo(api, 'ORDERS')).state.messages, 5)
  await midge.ok(apply(smaller, '-f'))
  assert.is((await streamInfo(api, 'ORDERS')).state.messages, 2)
})

test('what the server would refuse stops it before the first change', async ({ api, fails }) => {
  for (const [stream, reason] of [
    ['{ name: ORDERS, storage: memory }', 'can not change storage type'],
    ['{ name: ORDERS, retention: workqueue }', 'to/from workqueue'],
    ['{ name: ORDERS, consumers: [{ name: billing, deliver_policy: new }] }', /billing: .*deliver policy/],
    ['{ name: ORDERS, consumers: [{ name: billing, deliver_subject: out }] }', 'refuse consumer ORDERS > billing'],
    ['{ name: B, subjects: [orders.new] }', 'overlap with those of the stream ORDERS'],
    ['{ name: B, subjects: [FIRST] }', 'overlap with those of the stream FIRST'],
    ['{ name: B, max_age: 1s, duplicate_window: 1m }', 'window can not be larger'],
    ['{ name: B, num_replicas: 3 }', 'replicas > 1 not supported'],
    ['{ name: B, retention: workqueue, consumers: [{ name: a }, { name: b }] }', 'B > b'],
    ['{ name: B, max_consumers: 1, consumers: [{ name: a }, { name: b }] }', 'maximum consumers'],
  ]) {
    await fails(apply(`streams: [{ name: FIRST }, ${stream}]`), 1, reason)
    assert.not.ok((await streamNames(api)).includes('FIRST'), stream)
  }
  await fails(apply('buckets: [{ name: S, max_value_size: 2, values: { a: long } }]'), 1, 'the limit is 2')
})

test('a subject can move to a stream that is listed earlier', async ({ midge }) => {
  const moved = 'streams: [{ name: RETURNS, subjects: [returns.>] }, { name: ORDERS, subjects: [orders.>] }]'
  assert.equal(labels(await midge.json(apply(moved))), ['update stream ORDERS', 'create stream RETURNS'])
})

test('a bucket takes in the keys of its source', async ({ midge }) => {
  await midge.ok(apply('buckets: [{ name: BOTH, sources: [{ name: KV_CFG }] }]'))
  await waitFor(async () => (await midge.call('kv get BOTH colour --raw')).stdout === 'blue')
})

test('a mistake in the file is named', async ({ fails }) => {
  for (const [text, problem] of [
    ['streams: [{ name: A, max_agee: 1h }]', /streams\[0\]\.max_agee is unknown\n.*max_age/],
    ['streams: [{ name: A, max_age: 60 }]', 'a bare number counts nanoseconds'],
    ['streams: [{ subjects: [a] }]', 'streams[0].name is missing'],
    ['streams: [{ name: a.b }]', 'cannot name a stream'],
    ['streams: [{ name: KV_A }]\nbuckets: [{ name: A }]', 'KV_A is there twice'],
    ['buckets: [{ name: A, values: { "a b": 1 } }]', 'not a valid key'],
    ['buckets: [{ name: A, values: { a: } }]', 'has no value'],
    ['buckets: [{ name: A, values: [a] }]', 'not a list'],
    ['buckets: [{ name: A, history: 65 }]', 'not 1 to 64'],
    ['- name: A', 'expected one object'],
  ])
    await fails(apply(text), 1, problem)
})

test('an export matches its server, and makes another the same', async ({ midge }) => {
  for (const line of [
    'stream add M --mirror ORDERS --defaults',
    'stream add S --source ORDERS --source RETURNS --max-msgs 9007199254740993 --no-allow-direct --defaults',
    "stream add R --subjects 'r.*' --republish-source 'r.*' --republish-destination 'out.{{wildcard(1)}}' --metadata a=1 --limit-consumer-max-pending 10 --storage memory --allow-schedules --defaults",
    'con add R push --target push.r --deliver 1h --heartbeat 5s --flow-control --ack explicit --defaults',
    'con add R pull --pull --deliver last --max-deliver 3 --defaults',
    'kv add T --ttl 1m --marker-ttl 5s --compress --source CFG',
    'kv add COPY --mirror CFG',
    'dead enable ORDERS',
  ])
    await midge.ok(line)
  const other = await startServer()
  try {
    for (const name of ['out.yaml', 'out.json']) {
      const { path, quoted } = fileArgument(name)
      await midge.ok(`apply --export ${quoted} --read-only`)
      const document = parse(readFileSync(path, 'utf8'))
      assert.equal(document.object_stores, [{ name: 'FILES', max_bytes: 2 ** 20 }])
      assert.equal(document.streams.find(({ name }) => name === 'ORDERS').consumers[0], { name: 'billing' })
      await midge.ok(`apply ${quoted} --check`)
      await cliFor(other).ok(`apply ${quoted}`)
    }
    assert.equal(await cliFor(other).json('apply --export'), await midge.json('apply --export'))
  } finally {
    await other.stop()
  }
})

test("an account's limits are heeded before the first change", async () => {
  const config =
    'accounts { A { jetstream { max_streams: 2, max_file: 1MB }, users [{ user: a, password: a }] } }, no_auth_user: a'
  const server = await startServer({ config })
  try {
    for (const [streams, reason] of [
      ['{ name: A }, { name: B }, { name: C }', 'stream C: maximum number of streams'],
      ['{ name: A, max_bytes: 600KB }, { name: B, max_bytes: 600KB }', 'stream B: insufficient storage'],
    ])
      assert.match((await cliFor(server).call(apply(`streams: [${streams}]`))).stderr, reason)
    assert.equal(await cliFor(server).json('stream ls --names'), [])
  } finally {
    await server.stop()
  }
})

test.run()
