import { writeFileSync } from 'node:fs'
import { join } from 'node:path'

import { suite } from 'uvu'
import * as assert from 'uvu/assert'

import { findStream, streamNames } from '../../src/client/jetstream/streams.js'
import { cliFor } from '../support/cli.js'
import { startCluster } from '../support/cluster.js'
import { scratchFolder } from '../support/scratch.js'
import { waitFor } from '../support/wait.js'

const test = suite('measuring a cluster whose leader is killed')
let cluster, midge

test.before(async () => {
  cluster = await startCluster()
  midge = cliFor(cluster, { NATS_TIMEOUT: '5s' })
})
test.before.each(() => cluster.heal())
test.after(() => cluster.stop())

const streamsLeft = () => cluster.api.persist(() => streamNames(cluster.api), 60_000)

async function resultOf(run) {
  const { code, stdout, stderr } = await run.done
  assert.is(code, 0, `${stderr}\n${stdout.slice(0, 4000)}`)
  return JSON.parse(stdout)
}

test('bench js pub goes on, and every acknowledged message is there', async () => {
  const run = midge.start('bench js pub async --replicas 3 --rate 1000 --msgs 8000 --json')
  await waitFor(async () => (await findStream(cluster.api, 'benchstream').catch(() => {}))?.state.messages > 100)
  await (await cluster.leaderOf('benchstream')).stop('SIGKILL')
  const result = await resultOf(run)
  assert.equal([result.sent, result.lost, result.duplicated], [8000, 0, 0])
  assert.is(result.received + result.unknown + result.errors, 8000)
  assert.ok(result.received > 4000, `only ${result.received} were acknowledged`)
  assert.ok(result.latency_ns.max > 1e9, 'the election is charged to the messages that it delayed')
  assert.equal(await streamsLeft(), [])
})

test('bench js ordered reads every message once', async () => {
  const run = midge.start('bench js ordered --replicas 3 --msgs 4000 --batch 50 --sleep 1ms --json')
  await run.printed(/messages [1-9]/)
  await cluster.nodes[0].stop('SIGKILL')
  const result = await resultOf(run)
  assert.equal([result.received, result.lost, result.duplicated, result.reordered], [4000, 0, 0, 0])
  assert.is(result.reconnects, 1)
})

test('core bench moves to another server, and counts what the move lost', async () => {
  const run = midge.start('bench --rate 2000 --msgs 8000 --json')
  await run.printed(/messages [1-9]/)
  await cluster.nodes[0].stop('SIGKILL')
  const result = await resultOf(run)
  assert.equal([result.sent, result.received + result.lost, result.reconnects], [8000, 8000, 2])
  assert.ok(result.lost < 4000, `${result.lost} were lost`)
})

test('three agents, one at each node, share a run and go on when a node is killed', async () => {
  const agents = cluster.nodes.map(({ url }, index) => midge.start(`bench agent --name a${index} -s ${url}`))
  try {
    await Promise.all(agents.map((agent) => agent.printed('waiting for work')))
    const core = await resultOf(midge.start('bench --agents 3 --sub 3 --rate 900 --msgs 900 --gate lost==0 --json'))
    assert.equal(
      core.agents.map(({ server, sent, received }) => [server, sent, received]),
      cluster.nodes.map(({ port }) => [`127.0.0.1:${port}`, 300, 900]),
    )
    const run = midge.start('bench js pub async --agents 3 --replicas 3 --rate 900 --msgs 7200 --json')
    await run.printed(/messages [1-9]/)
    await cluster.nodes[1].stop('SIGKILL')
    const stored = await resultOf(run)
    assert.equal([stored.sent, stored.lost, stored.duplicated], [7200, 0, 0])
    assert.ok(stored.reconnects > 0 && stored.received > 3600)
  } finally {
    await Promise.all(agents.map((agent) => agent.stop()))
  }
})

test("stress holds its invariants while the user's command kills the leader", async () => {
  const file = join(scratchFolder(), 'failover.json')
  const phases = [{ duration: '10s', faults: [{ kind: 'kill', at: '2s' }] }]
  writeFileSync(file, JSON.stringify({ producers: [{ rate: 300 }], consumers: [{ workers: 2 }], phases }))
  const cases = cluster.nodes.map(({ child }, index) => `n${index}) kill -9 ${child.pid};;`).join(' ')
  const stop = `case $MIDGE_LEADER in ${cases} *) exit 1;; esac`
  const result = await resultOf(midge.start(['stress', file, '--replicas', '3', '--stop-command', stop, '--json']))
  assert.is(cluster.nodes.filter(({ child }) => child.signalCode === 'SIGKILL').length, 1)
  assert.ok(result.invariants.every(({ held }) => held))
  assert.equal([result.acknowledged, result.received], [result.sent, result.sent])
  assert.equal(await streamsLeft(), [])
})

test.run()
