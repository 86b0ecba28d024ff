import { connect } from '@nats-io/transport-node'
import { test } from 'uvu'
import * as assert from 'uvu/assert'

import { JetStreamApi } from '../../src/client/jetstream/api.js'
import { consumerInfo, createConsumer } from '../../src/client/jetstream/consumers.js'
import { createStream, streamInfo } from '../../src/client/jetstream/streams.js'
import { accessThroughConnection } from '../../src/client/monitor/access.js'
import { Observer } from '../../src/client/monitor/observer.js'
import { systemClock } from '../../src/timers/system-clock.js'
import { cliFor } from '../support/cli.js'
import { startCluster } from '../support/cluster.js'
import { waitFor } from '../support/wait.js'

const CONFIG = `http: "127.0.0.1:-1"
no_auth_user: app
accounts {
  SYS { users: [{ user: sys, password: pw }] }
  APP { jetstream: enabled, users: [{ user: app, password: pw }] }
}
system_account: SYS`

let cluster, api, sys
const as = (user) => cliFor(cluster, { NATS_USER: user, NATS_PASSWORD: 'pw' })
const login = async (user, servers) =>
  new JetStreamApi(await connect({ servers, user, pass: 'pw', maxReconnectAttempts: -1 }), { timeoutMs: 5000 })
const members = ({ leader, followers }) => [leader, ...followers.map(({ name }) => name)].sort()

test.before(async () => {
  cluster = await startCluster({ sharedConfig: CONFIG })
  api = cluster.api
  await api.persist(() => createStream(api, { name: 'ORDERS', subjects: ['orders'], num_replicas: 3 }), 30_000)
  await api.persist(() => createConsumer(api, 'ORDERS', { durable_name: 'LATE', ack_policy: 'explicit' }), 30_000)
  for (const id of ['1', '2']) await api.persist(() => api.publish('orders', id, [['Nats-Msg-Id', id]]), 30_000)
  await waitFor(async () => (await consumerInfo(api, 'ORDERS', 'LATE')).num_pending === 2)
})

test.after(async () => {
  await sys?.nc.close()
  await cluster.stop()
})

test('top shows each stream and consumer once, with its leader and replicas, through every source', async () => {
  const { leader } = (await streamInfo(api, 'ORDERS')).cluster
  const ports = `--monitor ${cluster.nodes.map(({ monitorUrl }) => monitorUrl).join(',')}`
  for (const [user, flags] of [
    ['sys', ''],
    ['app', ''],
    ['app', ports],
  ]) {
    // A loaded machine may hold one server's answer back past the wait for stragglers.
    const { streams, consumers } = await waitFor(async () => {
      const snapshot = await as(user).json(`top --interval 100ms ${flags}`)
      return snapshot.servers.filter(({ online }) => online).length === 3 && snapshot
    }, 'three servers')
    assert.equal(
      streams.map(({ replication }) => [replication.leader, members(replication)]),
      [[leader, ['n0', 'n1', 'n2']]],
    )
    assert.equal(
      consumers.map(({ backlog, replication }) => [backlog, members(replication)]),
      [[2, ['n0', 'n1', 'n2']]],
    )
  }
  assert.match(
    (await as('sys').ok('top --interval 100ms')).stdout,
    new RegExp(`ORDERS .* ●[●○]{2} ${leader}\\n[^]*Servers: `),
  )
})

test('the reports name the leaders, and say when only part of the cluster was read', async () => {
  const report = await waitFor(async () => {
    const data = await as('sys').json('server report jetstream')
    return data.missing === null && data
  })
  const sum = (field) => report.servers.reduce((total, server) => total + server[field], 0)
  assert.equal(['leader', 'streams', 'streams_led', 'consumers_led'].map(sum), [1, 3, 1, 1])
  assert.is((await as('sys').json('server ping 3')).length, 3)
  const part = await as('sys').ok(`server report jetstream --monitor ${cluster.nodes[0].monitorUrl}`)
  assert.match(part.stdout, /n\d leads, n\d/)
  assert.match(part.stderr, 'Only 1 of 3 JetStream servers')
  assert.is((await as('app').call('server check stream --stream ORDERS --peer-expect 3')).code, 0)
})

test('when the leader is killed, top shows it gone, its successor, and what only it held as offline', async () => {
  const lone = 'LONE'
  const { leader } = (await createStream(api, { name: lone })).cluster
  await waitFor(async () => {
    if ((await streamInfo(api, 'ORDERS')).cluster.leader === leader) return true
    await as('app').call(`stream cluster step-down ORDERS --preferred ${leader}`)
  }, `${leader} to lead`)
  await createConsumer(api, lone, { durable_name: 'C' })
  sys = await login('sys', cluster.nodes.find((_, index) => `n${index}` !== leader).url)
  const observer = new Observer(await accessThroughConnection(sys), {
    clock: systemClock,
    connectionsMax: 10,
    subjectFilter: '>',
  })
  await waitFor(async () => (await observer.poll()).servers.length === 3)
  await cluster.nodes[leader.slice(1)].stop('SIGKILL')

  const { servers, streams, missing, offline } = await waitFor(
    async () => {
      const snapshot = await observer.poll()
      const isSettled = snapshot.servers.filter(({ online }) => online).length === 2
      return isSettled && ![leader, null].includes(snapshot.streams.at(-1).replication.leader) && snapshot
    },
    'a new leader',
    60_000,
  )
  assert.equal(
    servers.filter(({ online }) => !online).map(({ name }) => name),
    [leader],
  )
  assert.is(streams.at(-1).messages, 2)
  assert.match(missing.streams, 'Only 2 of 3')
  assert.equal(
    offline.map(({ kind, name, servers: held }) => [kind, name, held]),
    [
      ['stream', lone, [leader]],
      ['consumer', 'C', [leader]],
    ],
  )
  // An account learns the names from the cluster, without having seen them.
  const shown = new RegExp(`× ${lone} offline`)
  await waitFor(
    async () => shown.test((await as('app').call('top --once --view streams --interval 100ms')).stdout),
    'the mark',
    90_000,
  )
})

test.run()
