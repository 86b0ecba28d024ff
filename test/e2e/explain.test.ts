import * as assert from 'uvu/assert'

import { consumerInfo } from '../../src/client/jetstream/consumers.js'
import { diagnoseConsumer } from '../../src/client/jetstream/diagnose-consumer.js'
import { streamInfo } from '../../src/client/jetstream/streams.js'
import { cliSuite } from '../support/cli-suite.js'
import { seedStream } from '../support/jetstream-client.js'
import { waitFor } from '../support/wait.js'

const test = cliSuite('explain')

const codes = (findings) => findings.map(({ code }) => code)
const standings = ({ consumers }) => Object.fromEntries(consumers.map(({ name, standing }) => [name, standing]))

const CONSUMER_CASES = [
  ['paused', 'stuck', '--pause 1h'],
  ['max_ack_pending', 'stuck', '--max-pending 1 --wait 1h', 'con next S C --no-ack'],
  ['filter_outside_stream', 'stuck', '--filter s.a'],
  ['filter_matches_nothing', 'warning', '--filter S.typo'],
  ['nobody_pulling', 'stuck', '--pull'],
  ['nobody_subscribed', 'stuck', '--target out'],
  ['inactive', 'warning', '--deliver new --inactive-threshold 1m'],
  ['caught_up', 'ok', '--deliver new'],
]

test.before(({ api }) => seedStream(api, 'S', ['a', 'a']))

for (const [code, severity, flags, preparation] of CONSUMER_CASES) {
  test(`con explain finds ${code}, and its command runs`, async ({ midge }) => {
    await midge.call('con rm S C -f')
    await midge.ok(`con add S C ${flags}`)
    if (preparation) await midge.ok(preparation)
    const before = await midge.json('con info S C')
    const [finding] = (await midge.json('con explain S C')).findings
    assert.equal([finding.code, finding.severity], [code, severity])
    assert.equal((await midge.json('con info S C')).delivered, before.delivered)

    await midge.ok(finding.fix.replace(/^midge /, '') + (code === 'nobody_subscribed' ? ' --count 1' : ''))
    const isLasting = ['paused', 'max_ack_pending', 'filter_outside_stream', 'filter_matches_nothing'].includes(code)
    if (isLasting) assert.not.ok(codes((await midge.json('con explain S C')).findings).includes(code))
  })
}

test('a consumer between two pulls is not called stuck until it has been idle a while', async ({ midge, api }) => {
  await midge.ok('con add S BUSY')
  await midge.ok('con next S BUSY')
  const [stream, consumer] = await Promise.all([streamInfo(api, 'S'), consumerInfo(api, 'S', 'BUSY')])
  const after = (ms) => new Date(Date.parse(consumer.ack_floor.last_active) + ms).toISOString()
  assert.equal(codes(diagnoseConsumer(stream, { ...consumer, ts: after(1000) }).findings), ['delivering'])
  assert.equal(codes(diagnoseConsumer(stream, { ...consumer, ts: after(60_000) }).findings), ['nobody_pulling'])
})

test('limits retention keeps an acked message, and each consumer has its own standing', async ({ midge, api }) => {
  await seedStream(api, 'L', ['a', 'a', 'a'], { max_msgs: 10, max_age: 3600e9 })
  for (const flags of ['DONE', 'HELD', 'IDLE', 'LATE --deliver new', 'OTHER --filter L.b'])
    await midge.ok(`con add L ${flags}`)
  await midge.ok('con next L DONE')
  await midge.ok('con next L HELD --no-ack --count 2')
  await midge.ok('con next L HELD')
  const first = await midge.json('stream explain L')
  assert.equal(standings(first), {
    DONE: 'done',
    HELD: 'unacked',
    IDLE: 'undelivered',
    LATE: 'before_start',
    OTHER: 'filtered_out',
  })
  assert.equal(codes(first.findings), ['not_acked', 'limits_retention', 'acks_are_per_consumer'])
  assert.equal(codes(first.removals), ['max_age', 'max_msgs', 'delete'])
  assert.match(first.removals[1].message, 'after 8 more')
  assert.is(standings(await midge.json('stream explain L 3')).HELD, 'unknown')
  assert.match(
    (await midge.ok('stream explain L 3')).stdout,
    /Why it is still here:[^]*cannot tell for HELD[^]*midge stream rmm L 3\n$/,
  )
})

test('a work queue keeps what has no consumer, and what ran out of deliveries', async ({ midge, api }) => {
  await seedStream(api, 'W', ['a', 'b'], { retention: 'workqueue' })
  await midge.ok('con add W C --filter W.a --max-deliver 1 --wait 50ms')
  assert.equal(codes((await midge.json('stream explain W 2')).findings), ['no_consumer'])
  await midge.ok('con next W C --no-ack')
  await waitFor(async () => (await consumerInfo(api, 'W', 'C')).num_ack_pending === 0)
  const [finding] = (await midge.json('stream explain W 1')).findings
  assert.equal([finding.code, finding.fix], ['max_deliveries', 'midge stream rmm W 1'])
})

test('a message that is not there is explained too', async ({ midge }) => {
  await midge.ok('stream rmm W 1 -f')
  const gone = await midge.json('stream explain W 1')
  assert.equal([gone.stored, gone.findings[0].severity], [false, 'unknown'])
  assert.equal(codes((await midge.json('stream explain W 99')).findings), ['not_yet_stored'])
})

test.run()
