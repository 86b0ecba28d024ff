import * as assert from 'uvu/assert'

import { cliSuite, fileArgument } from '../support/cli-suite.js'
import { seedStream } from '../support/jetstream-client.js'
import { waitFor } from '../support/wait.js'

const test = cliSuite('settings say what is so')

test('an ack wait that a backoff would override is refused, and the suggested edit works', async ({
  midge,
  api,
  fails,
}) => {
  await seedStream(api, 'S', ['a'])
  await midge.ok('con add S C --backoff linear')
  for (const flag of ['-f', '--dry-run']) {
    assert.is((await fails(`con edit S C --wait 30s ${flag}`, 1, /first step of the backoff, 1m/)).stdout, '')
  }
  const { error } = JSON.parse((await midge.call('con edit S C --wait 30s -f --json')).stdout)
  assert.is((await midge.json(`${error.next_step.split(': midge ')[1]} -f`)).config.ack_wait, 30e9)
  const back = await midge.ok('con edit S C --backoff linear --backoff-min 5s -f')
  assert.match(back.stdout, '+ ack_wait: 5s')
  assert.is(back.stderr, '')
})

test("where the server's answer differs, an add warns and an edit fails", async ({ midge, fails }) => {
  assert.match((await midge.ok('con add S D --wait 30s --backoff linear')).stderr, 'set ack_wait to 1m, not 30s')
  await fails('stream edit S --dupe-window 0 -f', 1, /kept duplicate_window at 2m, not 0/)
  const { stderr } = await midge.ok('stream edit S --subject-del-markers-ttl 1m --allow-msg-ttl -f')
  assert.match(stderr, /allow_rollup_hdrs to true, not false/)
  await fails('stream edit S --no-allow-rollup -f', 1, /kept allow_rollup_hdrs at true/)
})

test('an argument that cannot do what it says is named', async ({ midge, fails }) => {
  for (const [line, warning] of [
    ['stream add ONCE --subjects once', /^Stream ONCE was created\n$/],
    ['stream add ONCE --subjects once', /exists already/],
    ['stream add ORPHAN --source NOBODY', /no stream NOBODY/],
    ['con add S NONE --ack none --wait 5s', /--wait has no effect/],
    ['con add S ASTRAY --filter elsewhere', /elsewhere can never match/],
    ["con add S LATE --pause '2001-01-01 00:00'", /not paused/],
    ["pub 'a.*' x", /no wildcards/],
    ['pub a x --count 0', /sends the message once/],
    ['sub --stream S --ack -T', /--ack has no effect/],
    ['kv add K', /^$/],
    ['kv del K never -f', /had no value/],
  ]) {
    assert.match((await midge.ok(line)).stderr, warning, line)
  }
  await fails('con next S NONE --nak', 1, /takes no acks/)
  await fails('con pause S C 0s', 1, /is not paused/)
})

const LOSSES = [
  ['--max-msgs 4', 6],
  ['--max-msgs-per-subject 2', 5],
  ['--max-msgs 4 --max-msgs-per-subject 1', 8],
  ['--max-bytes 200'],
  ['--max-bytes 120', undefined, { storage: 'memory' }],
  ['--max-age 100ms', 10],
  ['--max-msgs 4 --discard new', 0],
  ['--max-msgs 10', 0],
]
for (const [index, [flags, expected, config]] of LOSSES.entries()) {
  test(`stream edit ${flags} deletes as many messages as it said`, async ({ midge, api }) => {
    const name = `L${index}`
    await seedStream(api, name, [...'caaaababab'], config)
    const dryRun = async () =>
      JSON.parse((await midge.call(`stream edit ${name} ${flags} --dry-run --json`)).stdout).deletes
    const deletes = await waitFor(async () => {
      const found = await dryRun()
      return (!flags.includes('age') || found.messages === 10) && found
    })
    assert.equal(deletes, { messages: expected ?? (deletes.messages || NaN), exact: true })
    const { stderr } = await midge.ok(`stream edit ${name} ${flags} -f`)
    assert.is(stderr.includes(`This deletes ${deletes.messages} messages of the 10`), deletes.messages > 0)
    await waitFor(async () => (await midge.json(`stream info ${name}`)).state.messages === 10 - deletes.messages)
  })
}

test('a turn to interest retention counts what nobody wants', async ({ midge, api, fails }) => {
  await seedStream(api, 'I', [...'aab'])
  await fails('stream edit I --retention interest --dry-run', 1, /deletes 3 messages/)
  await midge.ok('con add I C --filter I.b')
  await fails('stream edit I --retention interest --dry-run', 1, /deletes up to 2 messages/)
})

test('kv edit counts the revisions that it drops', async ({ midge, fails }) => {
  await midge.ok('kv add H --history 5')
  for (const value of 'abc') await midge.ok(`kv put H k ${value}`)
  await fails('kv edit H --history 1 --dry-run', 1, /deletes 2 messages/)
  assert.is((await midge.json('kv history H k')).length, 3)
})

test('a consumer file may name its stream, and a time may be written in several ways', async ({ midge, fails }) => {
  const file = fileArgument(
    'c.yaml',
    'stream_name: S\ndurable_name: FILED\ndeliver_policy: by_start_time\nopt_start_time: 2020/01/31 09:30\n',
  )
  assert.is((await midge.json(`con add --config ${file.quoted}`)).config.opt_start_time, '2020-01-31T09:30:00Z')
  assert.match((await midge.ok(`con edit --config ${file.quoted} --dry-run`)).stderr, 'No difference')
  for (const time of [
    '2020/01/31 09:30',
    '2020.1.31 9:30:00',
    '2020-01-31_09:30',
    '2020-01-31t10:30:00+0100',
    '2020-01-31 09:30:00 +0000 UTC',
  ]) {
    const { opt_start_time: start } = await midge.json(['con', 'add', 'S', 'T', '--validate', '--deliver', time])
    assert.is(start, '2020-01-31T09:30:00Z', time)
  }
  await fails('con add S T --deliver 01/02/2020', 2, /write the year first/)
  await fails('con add S T --deliver 2020/02/30', 2, /no such time/)
})

test('a setting without a row of its own is shown under its key', async ({ midge }) => {
  const { stdout } = await midge.ok(`stream add PART --mirror '{"name":"S","opt_start_seq":7}'`)
  assert.match(stdout, /Other Settings:\s+mirror.opt_start_seq: 7\n/)
  assert.not.match(
    (await midge.ok('stream info S')).stdout +
      (await midge.ok('kv info K')).stdout +
      (await midge.ok('con info S C')).stdout,
    'Other Settings',
  )
})

test.run()
