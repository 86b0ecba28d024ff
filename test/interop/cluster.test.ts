import { suite } from 'uvu'
import * as assert from 'uvu/assert'

import { PublishWindow } from '../../src/client/jetstream/publish-window.js'
import { findStream, streamInfo } from '../../src/client/jetstream/streams.js'
import { cliFor, jsonLines } from '../support/cli.js'
import { startCluster } from '../support/cluster.js'
import { connectApi, seedStream } from '../support/jetstream-client.js'
import { scratchFolder } from '../support/scratch.js'
import { startServer } from '../support/server.js'
import { throughTamperer } from '../support/tamper.js'
import { waitFor } from '../support/wait.js'

const ELECTION_LIMIT_MS = 120_000
const test = suite('streams and buckets on a cluster of three')
let cluster, midge, local, here, localApi

test.before(async () => {
  ;[cluster, local] = await Promise.all([startCluster(), startServer({ kind: 'midge' })])
  midge = cliFor(cluster, { NATS_TIMEOUT: '5s' })
  here = cliFor(local, { NATS_TIMEOUT: '5s' })
  localApi = await connectApi(local.url)
  await here.ok(`context add trio -s ${cluster.url}`)
})
test.before.each(() => cluster.heal())
test.after(async () => {
  await localApi.nc.close()
  await Promise.all([cluster.stop(), local.stop()])
})

/** A node that has just come back may not answer yet. */
const eventually = (line) => waitFor(() => midge.json(line).catch(() => undefined), line, ELECTION_LIMIT_MS)
const settled = (line) =>
  waitFor(
    async () => (await eventually(line)).cluster.replicas.every(({ current }) => current),
    line,
    ELECTION_LIMIT_MS,
  )
const upTo = (count) => Array.from({ length: count }, (_, index) => String(index + 1))

/** Stores each value exactly once, however often the attempt must be repeated. */
async function store(subject, values) {
  const { api } = cluster
  for (const value of values)
    await api.persist(() => api.publish(subject, value, [['Nats-Msg-Id', value]]), ELECTION_LIMIT_MS)
}

test('info and report show leaders and replicas, and step-down elects another', async () => {
  await eventually("stream add R --subjects 'R.*' --replicas 3")
  await eventually('con add R C')
  await eventually('kv add CFG --replicas 3 --history 64')
  for (const what of ['stream info R', 'con info R C', 'kv info CFG']) {
    await settled(what)
    assert.match(
      (await midge.ok(what)).stdout,
      /Name: trio\n +Leader: n\d\n( +Replica: n\d, current, seen .* ago\n?){2}/,
    )
  }
  for (const what of ['stream report', 'con report R']) {
    const { stdout } = await midge.ok(`${what} --leaders`)
    assert.match(stdout, /\t(n0\*, n1, n2|n0, n1\*, n2|n0, n1, n2\*)\n/)
    assert.match(stdout, /^n\d\ttrio\t\d$/m)
  }

  const before = (await midge.json('stream info R')).cluster
  const preferred = before.replicas[0].name
  const after = await midge.json(`stream cluster step-down R --preferred ${preferred}`)
  assert.equal([after.previous_leader, after.leader], [before.leader, preferred])
  const { previous_leader: previous, leader } = await midge.json('con cluster step-down R C')
  assert.is.not(leader, previous)
  assert.match(
    (await here.ok('stream add ONE --subjects one').then(() => here.call('stream cluster sd ONE'))).stderr,
    'has one replica',
  )
  await here.ok('stream rm ONE -f')
})

test('sub and con sub carry on while the leader, which they are connected to, is killed', async () => {
  await settled('stream info R')
  const leader = await cluster.leaderOf('R')
  const ordered = midge.start(`sub --stream R --all --count 60 --raw -s ${leader.url}`)
  const durable = midge.start(`con sub R C --json -s ${leader.url}`)
  await store('R.a', upTo(30))
  await Promise.all([ordered.printed(/^30$/m), durable.printed('"seq":30')])
  await Promise.all([leader.stop('SIGKILL'), store('R.a', upTo(60).slice(30))])

  assert.equal((await ordered.done).stdout.trim().split('\n'), upTo(60))
  await waitFor(
    async () => (await eventually('con info R C')).ack_floor.stream_seq === 60,
    'every ack',
    ELECTION_LIMIT_MS,
  )
  const { code, stdout } = await durable.stop()
  assert.equal([code, new Set(jsonLines(stdout).map(({ data }) => data)).size], [0, 60])
  await waitFor(
    async () => /^R\t.*n\d!/m.test((await midge.call('stream report')).stdout),
    'the report to mark it',
    ELECTION_LIMIT_MS,
  )
})

test('kv watch carries on while the leader, which it is not connected to, is killed', async () => {
  await settled('kv info CFG')
  const leader = await cluster.leaderOf('KV_CFG')
  const watcher = midge.start(`kv watch CFG --count 40 --json -s ${cluster.nodes.find((node) => node !== leader).url}`)
  await watcher.printed('Watching')
  await store('$KV.CFG.n', upTo(20))
  await Promise.all([leader.stop('SIGKILL'), store('$KV.CFG.n', upTo(40).slice(20))])
  assert.equal(
    jsonLines((await watcher.done).stdout).map(({ value }) => value),
    upTo(40),
  )
  assert.equal(
    (await eventually('kv history CFG n')).map(({ value }) => value),
    upTo(40),
  )
})

test('migrate moves streams, buckets and positions from our broker to three replicas', async () => {
  await seedStream(localApi, 'ORDERS', ['a', 'b', 'a', 'a'])
  const lines = [
    'stream rmm ORDERS 2 -f',
    'con add ORDERS W',
    'con next ORDERS W --count 2',
    'kv add FLAGS',
    'kv put FLAGS a 1',
  ]
  for (const line of [...lines, 'kv put FLAGS a 2', 'object add FILES', 'object put FILES --name f'])
    await here.ok(line, { input: 'file' })

  const { streams } = await here.json('stream migrate --all --to trio --replicas 3')
  assert.equal(
    streams.map(({ stream, messages }) => [stream, messages]),
    [
      ['KV_FLAGS', 1],
      ['OBJ_FILES', 2],
      ['ORDERS', 3],
    ],
  )
  const { config, cluster: group } = await midge.json('con info ORDERS W')
  assert.equal([config.deliver_policy, group.replicas.length], ['all', 2])
  assert.is((await midge.json('con next ORDERS W')).data, '4')
  assert.is((await midge.json('kv get FLAGS a')).value, '2')
  assert.is((await midge.ok('object get FILES f -O -')).stdout, 'file')
  assert.is((await here.json('con next ORDERS W')).data, '4')
})

test('migrate waits for the consumers, which a cluster sets up after the restore', async () => {
  await seedStream(localApi, 'LATE', ['a', 'a'])
  await here.ok('con add LATE W')
  const early = [
    ...Array(3).fill('{"error":{"code":404,"err_code":10014,"description":"consumer not found"}}'),
    '{"stream_name":"LATE","name":"W","config":{},"num_pending":0,"num_ack_pending":0}',
  ]
  const answerEarly = (frame, link) =>
    frame.subject.endsWith('CONSUMER.INFO.LATE.W') && early.length > 0 ? link.forge(frame, early.shift()) : undefined
  const { streams } = await throughTamperer(cluster.nodes[0], answerEarly, async (url) => {
    await here.ok(`context add slow -s ${url}`)
    return here.json('stream migrate LATE --to slow --replicas 3')
  })
  assert.equal([streams[0].consumers, early], [[{ name: 'W', start_seq: 1, pending: 2 }], []])
})

test('three replicas keep gaps, times and a pending ack, and a source copies nothing twice', async () => {
  await seedStream(localApi, 'WHOLE', ['a', 'a', 'a', 'a'])
  await here.ok('stream add GATHER --source WHOLE')
  await waitFor(async () => (await streamInfo(localApi, 'GATHER')).state.messages === 4)
  for (const line of [
    'stream rmm WHOLE 3 -f',
    'con add WHOLE W --wait 1h',
    'con next WHOLE W --no-ack',
    'con next WHOLE W',
  ])
    await here.ok(line)
  await here.ok('stream migrate GATHER WHOLE --to trio --replicas 3')
  const messages = async (cli) => jsonLines((await cli.ok('stream export WHOLE')).stdout).slice(1)
  await (await cluster.leaderOf('WHOLE')).stop('SIGKILL')
  assert.is((await eventually('con info WHOLE W')).num_ack_pending, 1)
  await cluster.leaderOf('WHOLE')
  assert.equal(await messages(midge), await messages(here))
  await cluster.heal()
  await store('WHOLE.a', ['new'])
  await waitFor(
    async () => (await eventually('stream get GATHER --last-for WHOLE.a')).data === btoa('new'),
    'the copy',
    ELECTION_LIMIT_MS,
  )
  assert.is((await eventually('stream info GATHER')).state.messages, 5)
})

test("a cluster's backup comes back with three replicas, and on our broker with one", async () => {
  const folder = `'${scratchFolder()}'`
  await settled('stream info WHOLE')
  await midge.ok(`backup stream WHOLE ${folder}`)
  for (const cli of [midge, here]) await cli.ok('stream rm WHOLE -f')
  assert.is((await midge.json(`backup restore stream ${folder}`)).config.num_replicas, 3)
  await settled('stream info WHOLE')
  assert.is((await midge.json('stream info WHOLE')).state.messages, 4)
  assert.match((await here.call(`backup restore stream ${folder}`)).stderr, '--replicas 1')
  await here.ok(`backup restore stream ${folder} --replicas 1`)
  assert.is((await here.json('con next WHOLE W')).data, '1')
})

test('migrate ends with an exact copy though the leader is killed on the way', async () => {
  const values = upTo(40_000)
  await seedStream(localApi, 'BIG')
  const window = new PublishWindow(localApi)
  for (const value of values) await window.add({ subject: 'BIG.a', headers: [], data: Buffer.from(value) })
  await window.drain()

  const migration = here.start('stream migrate BIG --to trio --replicas 3 --json')
  await waitFor(
    async () => (await findStream(cluster.api, 'BIG').catch(() => {}))?.state.messages > 0,
    'the copy to start',
    ELECTION_LIMIT_MS,
  )
  await (await cluster.leaderOf('BIG')).stop('SIGKILL')
  const { code, stdout, stderr } = await migration.done
  assert.is(code, 0, stderr)
  assert.is(JSON.parse(stdout).streams[0].messages, values.length)
  assert.equal((await streamInfo(cluster.api, 'BIG')).config.subjects, ['BIG.>'])
  assert.ok((await midge.ok('stream view BIG --raw')).stdout === `${values.join('\n')}\n`, 'the copy differs')
})

test.run()
