import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'

import { connect } from '@nats-io/transport-node'
import { test } from 'uvu'
import * as assert from 'uvu/assert'

import { consumerInfo, createConsumer, listConsumers } from '../../src/client/jetstream/consumers.js'
import { membersOf } from '../../src/client/jetstream/find.js'
import { createStream, listStreams, streamInfo } from '../../src/client/jetstream/streams.js'
import { cliFor, jsonLines } from '../support/cli.js'
import { startCluster } from '../support/cluster.js'
import { freePort } from '../support/free-port.js'
import { scratchFolder } from '../support/scratch.js'
import { startServer } from '../support/server.js'
import { waitFor } from '../support/wait.js'

const ACCOUNTS = `http: "127.0.0.1:-1"
no_auth_user: app
accounts {
  SYS { users: [{ user: sys, password: pw }] }
  APP { jetstream: enabled, users: [{ user: app, password: pw }] }
}
system_account: SYS`

let cluster, api, sys, app
const asSystem = (server) => cliFor(server, { NATS_USER: 'sys', NATS_PASSWORD: 'pw' })
const patiently = (attempt) => api.persist(attempt, 60_000)
const isWhole = ({ cluster: group }) => group.leader && (group.replicas ?? []).every(({ current }) => current)
const leaders = (infos) => infos.map((info) => info.cluster.leader).sort()
/** A loaded machine may hold one server's answer back past the wait for stragglers. */
const fromAll = (midge, line) =>
  waitFor(async () => {
    const { code, stdout } = await midge.call(`${line} 3 --json`)
    return code === 0 && stdout
  }, line)

async function addStream(name, replicas) {
  await patiently(() => createStream(api, { name, subjects: [name], num_replicas: replicas }))
  await patiently(() => api.publish(name, 'kept', [['Nats-Msg-Id', '1']]))
  return waitFor(async () => {
    const info = await streamInfo(api, name)
    return isWhole(info) && info
  })
}

test.before(async () => {
  cluster = await startCluster({ sharedConfig: ACCOUNTS })
  api = cluster.api
  sys = asSystem(cluster)
  app = cliFor(cluster)
})

test.after(() => cluster.stop())

test('requests and reports cover every server, or those chosen', async () => {
  const names = async (line) => jsonLines((await sys.ok(line)).stdout).map(({ server }) => server.name)
  assert.equal(
    jsonLines(await fromAll(sys, 'server request varz')).map(({ data }) => data.server_name),
    ['n0', 'n1', 'n2'],
  )
  assert.equal(await names('server request routez --name n1 --cluster trio'), ['n1'])
  const [leader] = jsonLines((await sys.ok('server request jsz --leader')).stdout)
  assert.is(leader.data.meta_cluster.leader, leader.server.name)
  for (const via of ['', `--monitor ${cluster.nodes.map(({ monitorUrl }) => monitorUrl).join(',')}`]) {
    assert.ok(jsonLines((await sys.ok(`server request raft --name n0 ${via}`)).stdout)[0].data.SYS._meta_)
    const queues = Object.keys(
      jsonLines((await sys.ok(`server request ipqueue --name n0 --filter sendQ ${via}`)).stdout)[0].data,
    )
    assert.ok(queues.length > 0 && queues.every((name) => name.includes('sendQ')))
    const routes = JSON.parse(await fromAll(sys, `server report routes ${via}`))
    assert.equal(
      [...new Set(routes.map(({ server, remote }) => server + remote))],
      ['n0n1', 'n0n2', 'n1n0', 'n1n2', 'n2n0', 'n2n1'],
    )
    await waitFor(
      async () =>
        (await sys.call(`server check meta --expect 3 --lag-critical 100 --seen-critical 1m ${via}`)).code === 0,
    )
  }
  assert.match((await sys.call('server check meta --expect 5')).stdout, /^CRITICAL.*3 replicas instead of 5/)
})

test('trace crosses a route', async () => {
  const listener = await connect({ servers: cluster.nodes[2].url, name: 'far' })
  listener.subscribe('news.*', { queue: 'desk' })
  const near = cliFor(cluster.nodes[0])
  const text = await waitFor(async () => {
    const { stdout } = await near.ok('trace news.today')
    return stdout.includes('far') && stdout
  })
  await listener.close()
  assert.match(
    text,
    /Server n0 in trio\n.*\n└─ To route n2\n {3}Server n2 in trio\n.*From route n0.*\n.*To client far .*in group desk/,
  )
})

test('latency crosses a route, and loses nothing to interest that is still on its way', async () => {
  const result = await cliFor(cluster.nodes[0]).json(
    `latency --server-b ${cluster.nodes[1].url} --rate 200 --duration 100ms`,
  )
  assert.equal([result.received, result.lost], [20, 0])
})

test('batches and gets work on three replicas', async () => {
  for (const role of ['pub atomic', 'pub fast', 'get batch']) {
    const { received, lost, errors } = await app.json(`bench js ${role} --replicas 3 --msgs 1000 --batch 100`)
    assert.equal([received, lost, errors], [1000, 0, 0], role)
  }
})

test('a client is kicked from another server, and a profile saved', async () => {
  const client = await connect({ servers: cluster.nodes[1].url, reconnect: false })
  await sys.ok(`server request kick ${client.info.client_id} n1`)
  await client.closed()

  const folder = scratchFolder()
  await sys.ok(['server', 'request', 'profile', 'goroutine', folder, '--level', '1', '--name', 'n2'])
  assert.match(readFileSync(join(folder, readdirSync(folder)[0]), 'utf8'), /^goroutine profile/)
})

test('balance spreads the leaders of streams and of consumers', async () => {
  for (const name of ['A', 'B', 'C']) {
    await addStream(name, 3)
    await patiently(() => createConsumer(api, 'A', { durable_name: name, ack_policy: 'explicit' }))
  }
  for (const [kind, target, list] of [
    ['stream', '', () => listStreams(api)],
    ['con', 'A', () => listConsumers(api, 'A')],
  ]) {
    await waitFor(
      async () => {
        const { found } = await list()
        const astray = found.find((info) => info.cluster.leader !== 'n0')
        if (astray) await app.call(`${kind} cluster step-down ${target} ${astray.config.name} --preferred n0`)
        return !astray && found.length === 3 && found.every(isWhole)
      },
      'n0 to lead all',
      90_000,
    )
    assert.is((await app.json(`${kind} cluster balance ${target} --dry-run`)).moves.length, 2)
    assert.is((await app.json(`${kind} find ${target} --leader n0`)).length, 3)
    // On a loaded machine an election can go to another than the preferred.
    await waitFor(async () => (await app.call(`${kind} cluster balance ${target}`)).code === 0, 'a balance', 90_000)
    assert.equal(leaders((await list()).found), ['n0', 'n1', 'n2'])
  }
})

test('balance disconnects only the surplus of clients', async () => {
  const clients = await Promise.all(
    Array.from({ length: 6 }, () => connect({ servers: cluster.nodes[0].url, reconnect: false })),
  )
  for (const client of clients) client.subscribe('crowd')
  await Promise.all(clients.map((client) => client.flush()))
  await waitFor(async () => (await sys.json('server cluster balance --subject crowd --dry-run')).planned === 4)
  assert.is((await sys.json('server cluster balance --subject crowd --idle 1h -f')).planned, 0)
  assert.is((await sys.json('server cluster balance 100ms --subject crowd -f')).clients.length, 4)
  await waitFor(() => clients.filter((client) => client.isClosed()).length === 4)
  await Promise.all(clients.map((client) => client.close()))
})

test("the cluster's leader steps down", async () => {
  const election = await sys.json('server raft step-down')
  assert.is.not(election.leader, election.previous_leader)
  assert.match((await sys.call('server cluster step-down --host nowhere')).stderr, 'nowhere is not a follower')
})

test('replicas leave a peer, with their messages', async () => {
  for (const [name, replicas, verb] of [
    ['SINGLE', 1, 'evacuate'],
    ['PAIR', 2, 'peer-remove'],
  ]) {
    const peer = membersOf((await addStream(name, replicas)).cluster).at(-1)
    assert.is((await app.call(`stream cluster ${verb} ${name} ${peer}`)).code, 2)
    const now = await app.json(`stream cluster ${verb} ${name} ${peer} -f`)
    assert.equal([membersOf(now).length, membersOf(now).includes(peer)], [replicas, false])
    await waitFor(async () => (await streamInfo(api, name)).state.messages === 1)
    assert.match((await app.call(`stream cluster ${verb} ${name} ${peer} -f`)).stderr, `has no peer ${peer}`)
  }
  assert.match((await app.call('stream cluster evacuate A n1 -f')).stderr, 'No other server can take')
  assert.match((await app.call('stream cluster cancel-move SINGLE -f')).stderr, /^error: .*in progress/)

  const consumer = await patiently(() =>
    createConsumer(api, 'B', { durable_name: 'ONE', ack_policy: 'explicit', num_replicas: 1 }),
  )
  await app.ok(`con cluster evacuate B ONE ${consumer.cluster.leader} -f`)
  assert.is.not((await consumerInfo(api, 'B', 'ONE')).cluster.leader, consumer.cluster.leader)
})

test('an account is purged, a server evacuated, and once it is gone, removed', async () => {
  assert.match((await sys.call('server account purge APP')).stderr, /5 streams with 5 messages/)
  await sys.ok('server account purge APP -f')
  await waitFor(async () => (await listStreams(api).catch(() => undefined))?.found.length === 0)

  const { leader: name } = (await addStream('LAST', 1)).cluster
  assert.is((await sys.json(`server cluster evacuate ${name} -f`)).streams, 1)
  const moved = await patiently(() => streamInfo(api, 'LAST'))
  assert.equal([moved.state.messages, moved.cluster.leader === name], [1, false])

  await cluster.nodes[name.slice(1)].stop()
  await waitFor(
    async () => (await sys.call('server check meta --expect 3')).stdout.includes(`replica ${name} is offline`),
    'a critical check',
    60_000,
  )
  assert.is(membersOf(await sys.json(`server cluster peer-remove ${name} -f`)).length, 2)
})

test('gateways and leaf nodes are reported from both ends', async () => {
  const [east, west, leaf] = [await freePort(), await freePort(), await freePort()]
  const gateways = `gateways: [{ name: east, url: "nats://127.0.0.1:${east}" }, { name: west, url: "nats://127.0.0.1:${west}" }]`
  const start = (name, config) =>
    startServer({
      kind: 'reference',
      jetstream: false,
      config: `server_name: ${name}\n${ACCOUNTS.replace('jetstream: enabled,', '')}\n${config}`,
    })
  const servers = await Promise.all([
    start(
      'e',
      `gateway { name: east, listen: "127.0.0.1:${east}", ${gateways} }\nleafnodes { listen: "127.0.0.1:${leaf}" }`,
    ),
    start('w', `gateway { name: west, listen: "127.0.0.1:${west}", ${gateways} }`),
    start('edge', `leafnodes { remotes: [{ url: "nats://app:pw@127.0.0.1:${leaf}", account: APP }] }`),
  ])
  try {
    const links = (server, line, count) =>
      waitFor(async () => {
        const rows = await asSystem(server).json(`server report ${line}`)
        return rows.length === count && rows.map((row) => [row.server, row.remote, row.direction].join(' ')).sort()
      }, line)
    assert.equal(await links(servers[0], 'gateways', 4), [
      'e west inbound',
      'e west outbound',
      'w east inbound',
      'w east outbound',
    ])
    assert.equal(await links(servers[0], 'gateways --filter-name west', 2), ['e west inbound', 'e west outbound'])
    assert.equal(await links(servers[0], 'leafnodes --account APP', 1), ['e edge inbound'])
    assert.equal(await links(servers[2], 'leafnodes', 1), ['edge e outbound'])
  } finally {
    await Promise.all(servers.map((server) => server.stop()))
  }
})

test.run()
