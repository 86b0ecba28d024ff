import * as assert from 'uvu/assert'

import { consumerInfo } from '../../src/client/jetstream/consumers.js'
import { getMessage, streamInfo } from '../../src/client/jetstream/streams.js'
import { jsonLines } from '../support/cli.js'
import { cliSuite } from '../support/cli-suite.js'
import { seedStream } from '../support/jetstream-client.js'

const test = cliSuite('search and --where')

const seqs = async (midge, line) => jsonLines((await midge.ok(`${line} --json`)).stdout).map(({ seq }) => seq)

async function seedOrders(api, name, config = {}) {
  await seedStream(api, name, [], config)
  await api.publish(`${name}.new`, '{"status":"paid","total":50}', [['Region', 'eu']])
  await api.publish(`${name}.new`, '{"status":"f\\u0061iled","total":150}', [['Region', 'us']])
  await api.publish(`${name}.old`, 'Failed, in plain words')
  await api.publish(`${name}.old`, Buffer.from([255, 0, 102]))
  await api.publish(`${name}.old`, '{"status":"failed","total":100}', [['Region', 'eu']])
}

for (const retention of ['limits', 'workqueue']) {
  test(`each criterion finds its messages and takes none, under ${retention} retention`, async ({ midge, api }) => {
    await seedOrders(api, retention, { retention })
    await midge.ok(`con add ${retention} worker --pull --defaults`)
    const { time } = await getMessage(api, retention, { seq: 3 })
    for (const [criteria, expected] of [
      ['', [1, 2, 3, 4, 5]],
      [`--where "body.status=='failed'"`, [2, 5]],
      [`--where "'failed'==body.status && seq > \`2\`"`, [5]],
      [`--where "body.status=='paid' || body.status=='failed'"`, [1, 2, 5]],
      [`--where "body.status!='failed'"`, [1, 3, 4]],
      ["--where 'body.total > `99`'", [2, 5]],
      [`--where 'body.total > \`99\`' --where "headers.Region=='eu'"`, [5]],
      [`--where "contains(keys(@), 'size') && size == \`3\`"`, [4]],
      ['--grep failed', [5]],
      ['--grep ^failed -i', [3]],
      [`--subject ${retention}.new`, [1, 2]],
      [`--subject ${retention}.new --until ${time} --id 2`, [2]],
      [`--since ${time}`, [3, 4, 5]],
      [`--until ${time}`, [1, 2]],
      ['--until 1h', []],
      ['--grep total --count 2 --read-only', [1, 2]],
    ])
      assert.equal(await seqs(midge, `stream search ${retention} ${criteria}`), expected, criteria)
    assert.is((await consumerInfo(api, retention, 'worker')).num_pending, 5)
    assert.is((await streamInfo(api, retention)).state.messages, 5)
  })
}

test('it says how much it looked at, and how to go on', async ({ midge }) => {
  assert.is((await midge.ok('stream search limits --grep nothing')).stderr, 'Found 0 in 5 messages of limits\n')
  const { stderr } = await midge.ok('stream search limits --grep 150 --count 1')
  assert.is(stderr, 'Found 1 in 2 messages of limits; to go on, add --id 3\n')
})

test('every message is tried once, across pulls that end by count and by size', async ({ midge, api }) => {
  await seedStream(api, 'LONG', [], { storage: 'memory' })
  const large = Buffer.alloc(900_000, 'x')
  for (let seq = 1; seq <= 12_000; seq++) {
    if (seq <= 20 || seq % 1000 === 0) await api.publish('LONG.a', seq <= 20 ? large : `{"n":${seq}}`)
    else api.nc.publish('LONG.a', `{"n":${seq}}`)
  }
  for (const seq of [21, 11_999]) await midge.ok(`stream rmm LONG ${seq} -f`)
  const { stdout, stderr } = await midge.ok("stream search LONG --where 'body.n % `3000` == `0`' --raw")
  assert.is(stdout, '{"n":3000}\n{"n":6000}\n{"n":9000}\n{"n":12000}\n')
  assert.match(stderr, 'Found 4 in 11,998 messages')
})

test('a mistake in a criterion is named', async ({ fails }) => {
  await fails('stream search limits --where status==failed', 2, 'a message has no status')
  await fails("stream search limits --grep '('", 2, 'Invalid regular expression')
  await fails('stream search limits --since 1h --until 2h', 2, 'is not later than')
  await fails('stream search limit', 1, 'Did you mean')
})

test('stream view, stream export and sub of a stream take --where', async ({ midge }) => {
  const where = `--where "body.status=='failed'"`
  assert.equal(await seqs(midge, `stream view limits ${where}`), [2, 5])
  assert.equal((await seqs(midge, `stream export limits ${where}`)).slice(1), [2, 5])
  assert.equal(await seqs(midge, `sub --stream limits --count 1 --headers-only ${where}`), [2])
  assert.equal(await seqs(midge, `sub --stream limits -T --where "headers.Region=='us'"`), [2])
})

test('sub counts only what matches, and never acknowledges what it hides', async ({ midge, api, fails }) => {
  const sub = midge.begin("sub live --where 'body.n > `1`' --count 2")
  await sub.printed('Subscribing')
  for (const n of [1, 2, 0, 3]) api.nc.publish('live', `{"n":${n}}`)
  assert.equal((await sub.done).stdout.match(/\{.*/g), ['{"n":2}', '{"n":3}'])
  await fails('sub --stream limits --durable worker --where body', 2, 'would acknowledge')
})

test('sub --match-replies shows the replies to the requests that match', async ({ midge, api }) => {
  const service = api.nc.subscribe('ask', { callback: (_, msg) => msg.respond(`to ${msg.string()}`) })
  const sub = midge.begin(`sub ask --match-replies --where "body=='b'" --count 1 --json`)
  await sub.printed('Subscribing')
  for (const body of ['a', 'b']) await api.nc.request('ask', body, { timeout: 30_000 })
  assert.equal(
    jsonLines((await sub.done).stdout).map(({ data }) => data),
    ['b', 'to b'],
  )
  service.unsubscribe()
})

test('kv watch takes --where, for current values and for changes', async ({ midge }) => {
  await midge.ok('kv add CFG')
  for (const [key, on] of Object.entries({ a: false, b: true, c: false }))
    await midge.ok(`kv put CFG ${key} '{"on":${on}}'`)
  const watch = midge.begin('kv watch CFG --where body.on --count 2 --json')
  await watch.printed('"b"')
  for (const [key, on] of Object.entries({ d: false, a: true })) await midge.ok(`kv put CFG ${key} '{"on":${on}}'`)
  assert.equal(
    jsonLines((await watch.done).stdout).map(({ key }) => key),
    ['b', 'a'],
  )
})

test.run()
