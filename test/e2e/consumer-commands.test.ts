import * as assert from 'uvu/assert'

import { consumerInfo } from '../../src/client/jetstream/consumers.js'
import { jsonLines } from '../support/cli.js'
import { assertHas, cliSuite, fileArgument } from '../support/cli-suite.js'
import { seedStream } from '../support/jetstream-client.js'
import { startRelay } from '../support/relay.js'
import { waitFor } from '../support/wait.js'

const test = cliSuite('consumer commands')

/** On a busy machine a short --timeout may run out at an earlier step, so the command is tried until it gets this far. */
const hurried = (attempt, text) =>
  waitFor(() => attempt().then((result) => result.stderr.includes(text) && result), text)

test('the walkthrough of the NATS manual works as typed', async ({ midge }) => {
  await midge.ok("stream add ORDERS --subjects 'ORDERS.*' --defaults")
  assert.match((await midge.ok('con ls ORDERS')).stderr, 'No Consumers defined')
  const added = await midge.run(
    'con add ORDERS DISPATCH --filter ORDERS.processed --ack explicit --pull --deliver all --sample 100 --max-deliver 20',
  )
  assert.match(
    added.stdout,
    /Information for Consumer ORDERS > DISPATCH[^]*Maximum Deliveries: 20\n +Sampling Rate: 100/,
  )
  await midge.ok(
    "con add ORDERS MONITOR --ack none --target monitor.ORDERS --deliver last --replay instant --filter ''",
  )

  const { config } = await midge.json('con info ORDERS MONITOR')
  const file = fileArgument('monitor.json', JSON.stringify(config)).quoted
  for (const line of [`con add ORDERS MONITOR --config ${file}`, `con add ORDERS --config ${file}`]) {
    await midge.ok('con rm ORDERS MONITOR -f')
    assert.equal((await midge.json(line)).config, config)
  }
  assert.equal(await midge.json('con ls ORDERS'), ['DISPATCH', 'MONITOR'])

  for (const order of [1, 2, 3]) await midge.ok(`pub ORDERS.processed "order ${order}" -J`)
  const next = await midge.run('con next ORDERS DISPATCH')
  assert.match(next.stdout, /subj: ORDERS.processed \/ tries: 1 \/ cons seq: 1 \/ str seq: 1 \/ pending: 2\norder 1\n/)
  assert.is(next.stderr, 'Acknowledged message\n')
  assert.is((await midge.ok('con next ORDERS DISPATCH --no-ack')).stderr, '')
  assert.match((await midge.ok("req '$JS.API.CONSUMER.MSG.NEXT.ORDERS.DISPATCH' ''")).stdout, 'order 3')
  assert.match((await midge.ok('sub monitor.ORDERS --count 1')).stdout, /ORDERS.processed[^]*order \d/)
  assertHas(await midge.json('con info ORDERS DISPATCH'), { num_ack_pending: 2, num_pending: 0 })
})

test('the whole of info --json is a configuration, and can be given another name', async ({ midge, fails }) => {
  const file = fileArgument('whole.json', (await midge.ok('con info ORDERS DISPATCH -j')).stdout).quoted
  assertHas((await midge.json(`con add ORDERS TWIN --config ${file}`)).config, {
    durable_name: 'TWIN',
    name: 'TWIN',
    max_deliver: 20,
  })
  assert.equal(await midge.json(`con edit --config ${file} --dry-run`), { changes: [] })
  const typed = fileArgument('typed.json', '{"durable_name":"TYPED","ack_wait":"5min","backoff":null}').quoted
  assertHas((await midge.json(`con add ORDERS --config ${typed}`)).config, { ack_wait: 300e9, ack_policy: 'explicit' })
  assert.equal(await midge.json(`con edit ORDERS --config ${typed} --dry-run`), { changes: [] })
  await fails(
    `con add ORDERS --config ${fileArgument('c.json', '{"ackwait":"5s"}').quoted}`,
    1,
    'Did you mean ack_wait?',
  )
})

test('mistakes are named before anything is created', async ({ fails }) => {
  await fails('con add ORDERS', 2, 'NAME is required')
  await fails('con add ORDERS X --pull --target t', 2, '--pull cannot be used with --target')
  await fails('con add ORDERS X --pull --heartbeat 5s', 2, '--heartbeat is for push consumers')
  await fails('con add ORDERS X --deliver firts', 2, 'is not all, last, new')
  await fails("con add ORDERS X --pause '2031-02-30 10:00:00'", 2, 'no such time')
  await fails('con add ORDERS DISPATCH --max-deliver 3', 1, 'midge con edit ORDERS DISPATCH')
  await fails('con next ORDERS DISPTACH', 1, 'Did you mean DISPATCH?')
  await fails('con next ORDER DISPATCH', 1, 'Did you mean ORDERS?')
  await fails('con next ORDERS MONITOR', 1, 'midge con sub ORDERS MONITOR')
})

test('edit, copy, pause, resume and unpin', async ({ midge, fails }) => {
  const edited = await midge.json('con edit ORDERS DISPATCH --wait 2m --filter ORDERS.a --filter ORDERS.b -f')
  assertHas(edited.config, {
    ack_wait: 120e9,
    filter_subject: undefined,
    filter_subjects: ['ORDERS.a', 'ORDERS.b'],
    max_deliver: 20,
  })
  assertHas((await midge.json('con cp ORDERS MONITOR PULLED --pull --deliver 2')).config, {
    deliver_subject: undefined,
    opt_start_seq: 2,
  })
  assert.ok((await midge.json('con pause ORDERS DISPATCH 1h')).paused)
  assert.match((await midge.ok('con report ORDERS')).stdout, /^DISPATCH\tPull\t.*\tpaused\t/m)
  assert.not.ok((await midge.json('con resume ORDERS DISPATCH')).paused)
  await fails("con pause ORDERS DISPATCH '2001-01-01 00:00:00'", 2, 'in the past')

  await midge.ok('con add ORDERS PIN --pinned-groups g')
  assert.is((await midge.ok('con next ORDERS PIN --count 2 --raw')).stdout, 'order 1\norder 2\n')
  await midge.ok('con unpin ORDERS PIN')
  assert.is((await midge.ok('con next ORDERS PIN --raw')).stdout, 'order 3\n')
})

test('next naks and terms, and says why nothing came', async ({ midge, api }) => {
  await seedStream(api, 'N', ['a'])
  await midge.ok('con add N C')
  assert.match((await midge.ok('con next N C --nak')).stderr, 'Negatively acknowledged')
  assertHas(await midge.json('con next N C --term'), { seq: 1, delivery_count: 2, data: '1' })
  const { code, stderr } = await hurried(() => midge.call('con next N C --timeout 100ms'), 'caught up')
  assert.is(code, 1)
  assert.match(stderr, /No message from N > C within 100ms: caught up\n.*midge con explain N C/)
})

test('next does not say Acknowledged without a confirmation', async ({ midge, api, server }) => {
  await seedStream(api, 'U', ['a'])
  let attempts = 0
  const { code, stdout, stderr } = await hurried(async () => {
    await midge.ok(`con add U C${++attempts}`)
    const relay = await startRelay(server.port)
    relay.holdAfter('+ACK')
    return midge.call(`con next U C${attempts} -s ${relay.url} --timeout 200ms`).finally(relay.close)
  }, 'unknown')
  assert.is(code, 1)
  assert.match(stdout, 'str seq: 1')
  assert.match(stderr, /^error: Whether message 1 is acknowledged is unknown/)
})

test('under ack-all, next acks over a message that it never showed only when forced', async ({ midge, api, fails }) => {
  await seedStream(api, 'ALL', ['a', 'a', 'a'])
  await midge.ok('con add ALL C --ack all --wait 1h')
  await midge.ok('con next ALL C --no-ack')
  await fails('con next ALL C', 1, 'Message 2 was not acknowledged')
  assert.is((await consumerInfo(api, 'ALL', 'C')).ack_floor.stream_seq, 0)
  await midge.ok('con next ALL C --force')
  assert.is((await consumerInfo(api, 'ALL', 'C')).ack_floor.stream_seq, 3)
})

for (const [kind, flags] of [
  ['pull', '--pull'],
  ['push', '--target out --deliver-group g --ack explicit --flow-control --heartbeat 1s'],
]) {
  test(`sub follows a ${kind} consumer, and reports its deletion`, async ({ midge, api }) => {
    await seedStream(api, kind, ['a', 'b', 'c'])
    await midge.ok(`con add ${kind} C ${flags}`)
    const first = await midge.ok(`con sub ${kind} C --count 2 --json`)
    assert.equal(
      jsonLines(first.stdout).map(({ seq }) => seq),
      [1, 2],
    )
    const rest = midge.begin(`con sub ${kind} C --raw`)
    await waitFor(async () => (await consumerInfo(api, kind, 'C')).ack_floor.stream_seq === 3)
    await midge.ok(`con rm ${kind} C -f`)
    const { code, stdout, stderr } = await rest.done
    assert.equal([code, stdout], [1, '3\n'])
    assert.match(stderr, `Consumer ${kind} > C no longer exists`)
  })
}

test.run()
