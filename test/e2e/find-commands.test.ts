import * as assert from 'uvu/assert'

import { createConsumer } from '../../src/client/jetstream/consumers.js'
import { findGaps } from '../../src/client/jetstream/gaps.js'
import { createStream, deleteMessage, streamInfo } from '../../src/client/jetstream/streams.js'
import { cliSuite } from '../support/cli-suite.js'
import { seedStream } from '../support/jetstream-client.js'
import { waitFor } from '../support/wait.js'

const test = cliSuite('finding streams, consumers and gaps')

test.before(async ({ api, midge }) => {
  await seedStream(api, 'FULL', ['a', 'a', 'b'])
  await seedStream(api, 'EMPTY', [], { storage: 'memory', allow_msg_ttl: true })
  await createStream(api, { name: 'MIRROR', mirror: { name: 'EMPTY' } })
  await createStream(api, { name: 'SUM', sources: [{ name: 'EMPTY' }] })
  await midge.ok('kv add CFG')
  await createConsumer(api, 'FULL', { durable_name: 'ALL', ack_policy: 'explicit' })
  await createConsumer(api, 'FULL', { durable_name: 'B', ack_policy: 'explicit', filter_subject: 'FULL.b' })
  await createConsumer(api, 'FULL', {
    durable_name: 'PUSH',
    ack_policy: 'none',
    deliver_subject: 'out',
    deliver_policy: 'new',
  })
})

test('stream find takes each criterion, together and turned round', async ({ midge }) => {
  for (const [flags, expected] of [
    ['', 'EMPTY FULL MIRROR SUM'],
    ['--empty --all', 'EMPTY KV_CFG MIRROR SUM'],
    ['--empty --invert', 'FULL'],
    ['--mirrored', 'MIRROR'],
    ['--sourced', 'SUM'],
    ['--sourced --mirrored --invert', 'EMPTY FULL'],
    ['--consumers 2 --subject "*.x"', 'EMPTY'],
    ['--consumers 2 --invert', 'FULL'],
    ['--api-level 1', 'EMPTY'],
    ['--created 1h', ''],
    ['--idle 1h', ''],
    ['--idle 1h --created 1h --invert', 'EMPTY FULL MIRROR SUM'],
    ['--replicas 1 --cluster east', ''],
    [`--expression 'state.messages > 2 || config.storage == "memory"'`, 'EMPTY FULL'],
    [`--expression 'state.messages > 2' --invert`, 'EMPTY MIRROR SUM'],
  ]) {
    assert.is((await midge.json(`stream find -n ${flags}`)).join(' '), expected, flags)
  }
  assert.equal(
    (await midge.json('stream find --empty --invert')).map(({ state }) => state.messages),
    [3],
  )
  assert.match((await midge.ok('stream find --empty --invert')).stdout, /^FULL\t/)
  assert.match((await midge.ok("stream find --expression 'state.msgs > 0'")).stderr, 'Nothing has a field named msgs')
})

test('a stream that is only being read is not idle', async ({ midge }) => {
  const isIdle = async (age) => (await midge.json(`stream find -n --idle ${Math.floor(age)}ms`)).includes('FULL')
  await waitFor(() => isIdle(500))
  const beforeRead = Date.now()
  await midge.ok('con next FULL ALL --no-ack')
  const answer = await isIdle(500)
  assert.ok(!answer || Date.now() - beforeRead >= 500)
})

test('con find', async ({ midge, fails }) => {
  for (const [flags, expected] of [
    ['--pull', 'ALL B'],
    ['--push', 'PUSH'],
    ['--bound', ''],
    ['--pinned', ''],
    ['--pending 2', 'B PUSH'],
    ['--pending 2 --invert', 'ALL'],
    ['--ack-pending 1 --waiting 1 --replicas 1', 'B PUSH'],
    ['--idle 1h', ''],
    ['--idle 1ms --created 1ms --pending 2', 'B PUSH'],
    [`--expression 'config.filter_subject endsWith ".b" && state.num_pending == 1'`, 'B'],
  ]) {
    assert.is((await midge.ok(`con find FULL ${flags}`)).stdout.trim().replaceAll('\n', ' '), expected, flags)
  }
  assert.equal(
    (await midge.json('con find FULL --push')).map(({ config }) => config.deliver_subject),
    ['out'],
  )
  await fails("con find FULL --expression 'state.'", 2, /--expression: /)
  await fails('con find FUL', 1, /Did you mean FULL/)
})

test('stream gaps gives the same runs from the list of deletions as from reading', async ({ api, midge }) => {
  await seedStream(api, 'HOLES', Array(10).fill('a'))
  assert.match((await midge.ok('stream gaps HOLES')).stderr, 'has no gaps')
  for (const seq of [1, 3, 5, 7, 6, 10]) await deleteMessage(api, 'HOLES', seq, false)
  const runs = [
    [3, 3],
    [5, 7],
    [10, 10],
  ]
  assert.equal(await midge.json('stream gaps HOLES'), runs)
  assert.is((await midge.ok('stream gaps HOLES')).stdout, '3\t3\t1\n5\t7\t3\n10\t10\t1\n')
  assert.equal(await findGaps(api, await streamInfo(api, 'HOLES'), { listedMax: 0 }), runs)
})

test.run()
