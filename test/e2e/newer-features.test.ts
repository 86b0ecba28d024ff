import * as assert from 'uvu/assert'

import { assertHas, cliSuite, fileArgument } from '../support/cli-suite.js'
import { waitFor } from '../support/wait.js'

const test = cliSuite('the features of NATS 2.12 to 2.15')

test('their stream flags reach the server, and info shows them', async ({ midge }) => {
  for (const [name, flags, key, row] of [
    ['A', '--allow-batch', { allow_atomic: true }, 'Allows Atomic Batches: true'],
    ['F', '--allow-fast', { allow_batched: true }, 'Allows Fast Batches: true'],
    ['N', '--allow-counter', { allow_msg_counter: true }, 'Counter: true'],
    ['T', '--allow-schedules --allow-msg-ttl', { allow_msg_schedules: true }, 'Allows Schedules: true'],
    ['P', '--persist-mode async', { persist_mode: 'async' }, 'Persist Mode: Async'],
  ]) {
    const { stdout, stderr } = await midge.ok(`stream add ${name} --subjects '${name}.>' ${flags}`)
    assert.match(stdout, row)
    assert.not.match(stderr, 'warning')
    const saved = fileArgument('info.json', (await midge.ok(`stream info ${name} --json`)).stdout)
    assertHas((await midge.json(`stream info ${name}`)).config, key)
    await midge.ok(`stream edit --config ${saved.quoted} --dry-run`)
  }
  assert.not.ok((await midge.json('stream edit F --no-allow-fast -f')).config.allow_batched)
})

test('their consumer flags too', async ({ midge }) => {
  const flow = await midge.ok('con add A FLOW --ack flow_control --target flow')
  assert.match(flow.stdout, 'Ack Policy: Flow Control')
  assert.is((await midge.json('con add A RANKED --prioritized-groups jobs')).config.priority_policy, 'prioritized')
})

test('pub --atomic stores all or nothing', async ({ midge, fails }) => {
  const ack = await midge.json("pub 'A.{{Count}}' --atomic --send-on newline -H Kind:x", { input: 'a\nb\nc\n' })
  assertHas(ack, { published: 3, count: 3, seq: 3, subject: 'A.3' })
  assert.match((await midge.ok('stream get A 3')).stdout, /A\.3[^]*Kind: x/)
  await fails('pub A.x same --count 3 --atomic -H Nats-Msg-Id:1', 1, /10201/)
  await fails('pub F.x a --count 3 --atomic', 1, /10174/)
  assert.is((await midge.json('stream info A')).state.messages, 3)
  assert.match((await midge.ok('con next A RANKED')).stdout, 'str seq: 1')
})

test("pub shows a counter's total", async ({ midge }) => {
  assert.match(
    (await midge.ok("pub N.hits '' -J -H Nats-Incr:+9007199254740993")).stderr,
    'Counter Value: 9007199254740993',
  )
})

test('pub makes schedules', async ({ midge, fails }) => {
  await midge.ok('pub T.once hello --schedule-after 200ms --schedule-dest T.out --schedule-ttl 2d')
  await waitFor(async () => (await midge.call('stream get T --last-for T.out --raw')).stdout === 'hello')
  for (const [flags, header] of [
    ["--schedule-at '2099/01/31 09:00'", 'Nats-Schedule: @at 2099-01-31T09:00:00Z'],
    ['--schedule-every 1d --schedule-source T.sensor', 'Nats-Schedule: @every 86400s'],
    ["--schedule-cron '0 0 9 1 1 *' --schedule-zone UTC", 'Nats-Schedule-Time-Zone: UTC'],
  ]) {
    await midge.ok(`pub T.later x --schedule-dest T.out ${flags}`)
    assert.match((await midge.ok('stream get T --last-for T.later')).stdout, header)
  }
  await fails('pub T.x x --schedule-after 1s', 2, /needs --schedule-dest/)
  await fails('pub T.x x --schedule-dest T.out', 2, /needs one of/)
  await fails('pub A.x x --schedule-after 1s --schedule-dest A.out', 1, /10188/)
})

test('a key that midge does not know is left to the server, unless it looks like a slip', async ({ fails }) => {
  await fails(
    `stream add U --config ${fileArgument('u.yaml', 'quantum_storage: true').quoted}`,
    1,
    /leaves it to the server[^]*10025/,
  )
  await fails(`stream add U --config ${fileArgument('u.yaml', 'max_mgs: 1').quoted}`, 1, /Did you mean max_msgs/)
})

test.run()
