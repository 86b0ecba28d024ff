import * as assert from 'uvu/assert'

import { decode, encode } from '../../src/measure/bench/agents/wire.js'
import { assertHas, cliSuite } from '../support/cli-suite.js'
import { scratchFile } from '../support/saved-forms.js'
import { throughTamperer } from '../support/tamper.js'

const test = cliSuite('bench on agents')

/** Runs `use` while the agents are there. */
async function withAgents(agents, use) {
  try {
    await Promise.all(agents.map((agent) => agent.printed('waiting for work')))
    await use()
  } finally {
    await Promise.all(agents.map((agent) => agent.stop()))
  }
}

const column = ({ agents }, key) => agents.map((agent) => agent[key])

test('three agents share a plan, and a clock that is ahead is found and taken out', async ({ midge }) => {
  const shift = "Object.defineProperty(performance, 'timeOrigin', { value: performance.timeOrigin + 60000 })"
  const env = { NODE_OPTIONS: `--require ${scratchFile('ahead.cjs', shift)}` }
  const agents = [
    midge.begin('bench agent --name a'),
    midge.start('bench agent --name b', { env }),
    midge.begin('bench agent --name c'),
  ]
  await withAgents(agents, async () => {
    const result = await midge.json(
      "bench --agents 3 --sub 2 --rate 300 --msgs 100 --body '{{Count}}' --check 'body <= `100`'",
    )
    assertHas(result, { planned: 100, received: 200, lost: 0, duplicated: 0, check_failures: 0 })
    assert.equal(
      [column(result, 'name'), column(result, 'sent')],
      [
        ['a', 'b', 'c'],
        [34, 33, 33],
      ],
    )
    assert.is(
      result.histogram.reduce((sum, bar) => sum + bar.count, 0),
      200,
    )
    assert.ok(result.latency_ns.max < 30e9)
    const { clock_offset_ns: offset, clock_error_ns: error } = result.agents[1]
    assert.ok(Math.abs(offset - 60e9) <= error + 1e6, `${offset} ± ${error}`)
  })
})

test("an ack that one agent got for nothing is a loss in the run's ledger", async ({ midge, server }) => {
  let published = 0
  const forge = (frame, link) =>
    frame.op === 'PUB' && frame.subject === 'jobs' && ++published === 3
      ? link.forge(frame, '{"stream":"S","seq":1}')
      : undefined
  await throughTamperer(server, forge, (url) =>
    withAgents([midge.begin('bench agent'), midge.begin(`bench agent -s ${url}`)], async () => {
      assertHas(await midge.json('bench js pub async jobs --agents 2 --msgs 40'), { received: 40, lost: 1 })
      assertHas(await midge.json('bench kv get --agents 2 --msgs 40'), { received: 40, errors: 0 })
    }),
  )
})

test('an agent that dies fails the run, which keeps what it had', async ({ midge }) => {
  const agents = [midge.begin('bench agent --group g --name a'), midge.start('bench agent --group g --name b')]
  await withAgents(agents, async () => {
    const run = midge.begin('bench pub dying --agents 2 --group g --rate 100 --duration 1h -j')
    await run.printed(/messages [1-9]/)
    assert.match(
      (await midge.call('bench --agents 1 --group g --timeout 2s')).stderr,
      /Found 0 of 1 agent.* it is busy/,
    )
    await agents[1].stop('SIGKILL')
    const { code, stdout } = await run.done
    const result = JSON.parse(stdout)
    assert.equal([code, column(result, 'failure').map(Boolean)], [1, [false, true]])
    assert.match(result.failure, 'The agent b stopped answering')
    assert.ok(result.agents[1].sent > 0)
    await midge.ok('bench --agents 1 --group g --msgs 5')
  })
})

test('an agent keeps to its limits', async ({ midge, fails }) => {
  const limits = "--max-rate 100 --max-clients 3 --max-size 1KB --max-duration 1m --subjects 'load.>'"
  await withAgents([midge.begin(`bench agent --group strict ${limits}`)], async () => {
    for (const [words, reason] of [
      ['load.a', 'a run without --rate is over its --max-rate'],
      ['load.a --rate 101', '101 messages a second are over its --max-rate'],
      ['load.a --rate 9 --pub 2 --sub 2', '4 connections are over its --max-clients'],
      ["load.a --rate 9 --body '{{Random 1 2000}}'", 'over its --max-size'],
      ['load.a --rate 9 --duration 2m', 'longer than its --max-duration'],
      ['service request load.a --rate 9 --clients 2 --batch 1M', 'at most 1,000,000 requests in flight'],
      ['other --rate 9', 'other is outside its --subjects'],
      ['$JS.API.STREAM.PURGE.S --rate 9', 'subjects with a $'],
    ]) {
      await fails(`bench ${words} --agents 1 --group strict`, 1, reason)
    }
    await midge.ok("bench 'load.{{Count}}' --rate 100 --msgs 3 --agents 1 --group strict")
    await fails('bench --agents 1 --replay r.jsonl', 2, 'An agent reads no files')
  })
})

test('an agent takes nothing but a load plan', async ({ midge, api }) => {
  await withAgents([midge.begin('bench agent --group wary')], async () => {
    const ask = async (subject, request) =>
      decode((await api.nc.request(subject, encode(request), { timeout: 30_000 })).string())
    const subject = `midge.bench.wary.${(await ask('midge.bench.wary', {})).value.id}`
    await ask(subject, { type: 'reserve', run: 'r' })
    const shape = { subject: 'a', headers: [], payload: 16, messageIds: false }
    const role = { kind: 'publisher', peers: 1, shape, intervalMs: 1, sleepMs: 0, timeoutMs: 1, timingsPerMessage: 0 }
    const plan = {
      role,
      clients: [{ index: 0, quota: 1, publisherId: 1 }],
      checks: [],
      clock: { correctionNs: 0, errorNs: 0 },
    }
    for (const [assignment, named] of [
      [{ ...plan, target: { servers: ['nats://127.0.0.1:1'] } }, 'assignment.target'],
      [{ ...plan, role: { ...role, shape: { ...shape, replay: { path: 'r.jsonl' } } } }, 'shape.replay'],
      [{ ...plan, role: { ...role, shape: { ...shape, subject: 'a 0\r\n\r\nPING' } } }, 'shape.subject'],
    ]) {
      const { refusal } = await ask(subject, { type: 'assign', run: 'r', side: 'senders', serial: 0, assignment })
      assert.ok(refusal.includes('load plans only') && refusal.includes(named), refusal)
    }
    assert.match((await ask(subject, { type: 'exec', run: 'r' })).refusal, 'load plans only')
  })
})

test.run()
