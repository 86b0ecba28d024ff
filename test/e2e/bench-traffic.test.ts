import * as assert from 'uvu/assert'

import { createStream, streamInfo } from '../../src/client/jetstream/streams.js'
import { headerBlockOf } from '../../src/client/jetstream/message.js'
import { assertHas, cliSuite, fileArgument } from '../support/cli-suite.js'
import { throughTamperer } from '../support/tamper.js'

const test = cliSuite("bench with the user's traffic and checks")

/** What is published on a subject during a run. */
async function heard({ nc }, filter, run) {
  const messages = []
  const callback = (_, message) => messages.push(message)
  const subscription = nc.subscribe(filter, { callback })
  await nc.flush()
  const result = await run()
  await nc.flush()
  subscription.unsubscribe()
  return { result, messages }
}

const recording = (lines) => fileArgument('r.jsonl', lines.map((line) => JSON.stringify(line)).join('\n'))
const at = (ms) => new Date(1e12 + ms).toISOString()

test('templates number the messages of all clients, and loss is still exact', async ({ api, midge, server }) => {
  const drop = ({ op, subject }) => (op === 'MSG' && subject === 't.7.x' ? [] : undefined)
  const { result, messages } = await heard(api, 't.>', () =>
    throughTamperer(server, drop, (url) =>
      midge.json(`bench 't.{{Count}}.x' --body '{"n":{{Count}}}' -H 'Id:{{Count}}' --pub 3 --msgs 20 -s ${url}`),
    ),
  )
  assertHas(result, { sent: 20, received: 19, lost: 1, duplicated: 0 })
  assert.ok(result.latency_ns.min > 0)
  assert.equal(
    messages.map((each) => [each.json().n, each.subject, each.headers.get('Id')]).sort(([one], [other]) => one - other),
    Array.from({ length: 20 }, (_, index) => [index + 1, `t.${index + 1}.x`, String(index + 1)]),
  )
})

test('streams and buckets take a body, and it is read back by the stamp in its header', async ({ midge }) => {
  for (const role of ["js pub async 'j.{{Random 3 5}}' --dedup", 'kv put --batch 10'])
    assertHas(await midge.json(`bench ${role} --body 'n{{Count}}' --msgs 30`), { received: 30, lost: 0, duplicated: 0 })
})

test('a replay keeps subjects, headers, bytes and pace, scaled', async ({ api, midge }) => {
  const { quoted } = recording([
    { subject: 'r.a', headers: { K: ['1', '2'], 'Midge-Stamp': ['old'] }, data: 'one', time: at(0) },
    { subject: 'r.b.c', data_base64: 'AP8=', time: '2001-09-09 03:46:40.010+0200' },
    { subject: 'r.a', data: 'three', time: at(4000) },
  ])
  const { result, messages } = await heard(api, 'r.>', () => midge.json(`bench --replay ${quoted} --speed 10`))
  assertHas(result, { planned: 3, received: 3, lost: 0 })
  assert.ok(result.duration_ns > 300e6 && result.duration_ns < 4000e6, `it took ${result.duration_ns} ns`)
  assert.equal(
    messages.map(({ subject, data }) => `${subject} ${Buffer.from(data).toString('hex')}`),
    ['r.a 6f6e65', 'r.b.c 00ff', 'r.a 7468726565'],
  )
  assert.match(headerBlockOf(messages[0]).fields.join(' '), /^Midge-Stamp,[\da-f]{32} K,1 K,2$/)
  assert.is((await midge.json(`bench pub --replay ${quoted} --duration 1s`)).planned, 2)
})

test('a replay that is larger than its read-ahead is shared by the clients, and begins again', async ({
  api,
  midge,
}) => {
  const lines = Array.from({ length: 300 }, (_, n) => ({ subject: `big.${n}`, data: String(n).padEnd(20_000) }))
  const { quoted } = recording(lines)
  const { result, messages } = await heard(api, 'big.*', () =>
    midge.json(`bench --replay ${quoted} --speed max --msgs 600 --pub 4 --threads 2`),
  )
  assertHas(result, { received: 600, lost: 0 })
  assert.equal(
    messages.map((each) => Number(each.string())).sort((one, other) => one - other),
    lines.flatMap((_, n) => [n, n]),
  )
})

test('an export is replayed into a stream, without the ids that would make it a repeat', async ({ api, midge }) => {
  await createStream(api, { name: 'E', subjects: ['e.*'] })
  for (const id of ['1', '2']) await api.publish(`e.${id}`, id, [['Nats-Msg-Id', id]])
  const { quoted } = fileArgument('e.jsonl', (await midge.ok('stream export E')).stdout)
  assertHas(await midge.json(`bench js pub sync --stream E --replay ${quoted} --rate 500`), { received: 2, lost: 0 })
  assert.is((await streamInfo(api, 'E')).state.messages, 4)
})

test('a reply that fails a check fails the run and is shown with its request, unless a gate allows it', async ({
  api,
  midge,
}) => {
  const callback = (_, message) => message.respond(message.json().id % 10 ? '{"status":"ok"}' : '{"error":"db down"}')
  api.nc.subscribe('orders', { callback })
  await api.nc.flush()
  const line = `bench service request orders --body '{"id":{{Count}}}' --msgs 50 --batch 7 --check "body.status=='ok'" --check 'size > \`1\`'`
  const [failed, allowed, tooMany] = await Promise.all(
    ['', '--gate check_failures<=10%sent -j', '--gate check_failures<5'].map((more) => midge.call(`${line} ${more}`)),
  )
  assert.equal([failed.code, allowed.code, tooMany.code], [3, 0, 3])
  assert.match(failed.stdout, /5 of 50 messages failed it\n +request orders \{"id":10\}\n +reply \{"error":"db down"\}/)
  const result = JSON.parse(allowed.stdout)
  assert.equal([result.check_failures, ...result.checks.map(({ failures }) => failures)], [5, 5, 0])
})

test('the request beside a failed check has the subject that was sent', async ({ api, midge }) => {
  await api.nc.request('$JS.API.STREAM.CREATE.NUMBERED', '{"name":"NUMBERED","subjects":["kept.*"]}')
  const { stdout } = await midge.call(
    `bench js pub sync kept --stream NUMBERED --multisubject --msgs 1 --check 'size < \`0\`'`,
  )
  const { message } = (await api.nc.request('$JS.API.STREAM.MSG.GET.NUMBERED', '{"seq":1}')).json()
  assert.is(/request (\S+)/.exec(stdout)?.[1], message.subject)
})

test('bodies are encoded, checks decode them, and one that does not decode fails', async ({ midge }) => {
  const line = `bench --body '{"n":{{Count}}}' --msgs 10 --check 'body.n != \`3\`' --decode cbor`
  const [encoded, plain] = await Promise.all([midge.call(`${line} --encode cbor`), midge.call(line)])
  assert.match(encoded.stdout, /1 of 10 messages failed it\n.*\{"n":3\}/)
  assert.match(plain.stdout, /10 of 10 messages failed it\n.*not CBOR/)
})

test('received messages are checked, with their sequence', async ({ midge }) => {
  const failures = async (line) => JSON.parse((await midge.call(`bench ${line} --msgs 10 -j`)).stdout).check_failures
  assert.is(await failures("--body '{{Count}}' --sub 2 --check 'body > `3`'"), 6)
  assert.is(await failures("js fetch --check 'seq <= `8` && time'"), 2)
  assert.is(await failures("js get sync --check 'seq <= `7`'"), 3)
  assert.is(await failures(''), null)
})

test('mistakes are refused before the run', async ({ fails }) => {
  const good = { subject: 'a', time: at(0) }
  await fails(`bench --replay ${recording([good, { ...good, dta: '' }]).quoted}`, 1, 'line 2: the key dta is unknown')
  await fails(`bench --replay ${recording([{ subject: 'a' }]).quoted}`, 1, '--speed max')
  await fails(`bench --replay ${recording([]).quoted}`, 1, 'it holds no message')
  await fails(
    `bench --replay ${recording([{ ...good, data: 'x'.repeat(2 ** 20) }]).quoted}`,
    1,
    "over the server's limit",
  )
  await fails('bench pub', 2, 'SUBJECT is required')
  await fails('bench pub a --check size', 2, 'only publishes')
  await fails('bench --check status', 2, 'a message has no status')
  await fails('bench js pub atomic --body x', 2, 'takes no templates')
  await fails("bench 'a.{{Random 0 1}}' --msgs 200", 1, 'not a valid subject')
})

test.run()
