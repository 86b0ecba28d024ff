import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdirSync, writeFileSync } from 'node:fs'
import { createConnection, createServer } from 'node:net'
import { join } from 'node:path'

import { suite } from 'uvu'
import * as assert from 'uvu/assert'

import { readClaim } from '../../src/cli/local/claim.js'
import { askOwner } from '../../src/cli/local/control.js'
import { brokerFolder } from '../../src/cli/local/folder.js'
import { IDLE_EXIT_MS } from '../../src/cli/local/launch.js'
import { LocalBroker } from '../../src/cli/local/local-broker.js'
import { ManualClock } from '../../src/timers/manual-clock.js'
import { cliFor } from '../support/cli.js'
import { freePort } from '../support/free-port.js'
import { startServer } from '../support/server.js'
import { waitFor } from '../support/wait.js'

const test = suite('the local broker')
let midge
let folder

test.before.each(async () => {
  midge = cliFor(undefined, { MIDGE_PORT: String(await freePort()), NATS_TIMEOUT: '30s' })
  folder = brokerFolder(midge.env)
})
test.after.each(() => midge.call('server stop'))

test('commands started together end up with one broker, also after a crash', async () => {
  for (const round of ['first start', 'after a crash']) {
    const results = await Promise.all([1, 2].map(() => midge.call('pub a b')))
    assert.equal(
      results.map(({ code }) => code),
      [0, 0],
      round,
    )
    assert.is(
      results.filter(({ stderr }) => /^Started the local broker.*midge server stop$/m.test(stderr)).length,
      1,
      round,
    )

    const { pid, idle_exit_ns } = await midge.json('server status')
    assert.is(idle_exit_ns, 15 * 60e9)
    process.kill(pid, 'SIGKILL')
    await waitFor(async () => (await midge.call('server status')).code === 1)
  }
  assert.match((await midge.ok('server logs')).stdout, 'Server is ready')
})

test('it leaves after 15 minutes without a client, unless `server start` tells it to stay', async () => {
  const clock = new ManualClock()
  const broker = new LocalBroker({ folder, idleExitMs: IDLE_EXIT_MS, clock })
  await broker.start()
  const client = midge.begin('sub a')
  await client.printed('Subscribing')
  await clock.advance('1h')
  await client.stop()
  await waitFor(() => broker.status.clients === 0)
  await clock.advance('14m59s')
  assert.is(broker.status.state, 'running')
  await clock.advance('1s')
  await broker.stopped

  const second = new LocalBroker({ folder, idleExitMs: IDLE_EXIT_MS, clock })
  await second.start()
  assert.match((await midge.ok('server start')).stderr, 'already running')
  await clock.advance('1d')
  assert.is(second.status.state, 'running')
})

test('`server stop` leaves alone a process that has the recorded pid and port', async () => {
  const bystander = spawn(process.execPath, ['-e', 'process.stdin.resume()'])
  let heard = ''
  const stranger = createServer((socket) =>
    socket
      .on('error', () => {})
      .on('data', (text) => (heard += text))
      .write('hello\n'),
  )
  await once(stranger.listen(0, '127.0.0.1'), 'listening')
  mkdirSync(folder.path, { recursive: true })
  const owner = { version: 1, pid: bystander.pid, controlPort: stranger.address().port, id: 'gone', secret: 's' }
  writeFileSync(join(folder.path, 'owner-1.json'), JSON.stringify(owner))

  const result = await midge.json('server stop')
  bystander.stdin.end()
  assert.equal(await once(bystander, 'exit'), [0, null])
  await once(stranger.close(), 'close')
  assert.equal([result, heard], [{ stopped: false }, ''])
})

test('a server that is already on the port is used, and never stopped', async () => {
  const server = await startServer({ port: folder.port, jetstream: false })
  try {
    assert.not.match((await midge.ok('pub a b')).stderr, 'Started')
    assert.equal(await midge.json('server stop'), { stopped: false })
    assert.match((await midge.call('server start')).stderr, `another program has port ${folder.port}`)
    await midge.ok('rtt')
  } finally {
    await server.stop()
  }
})

test('a named server that is down is a failure, and starts nothing', async () => {
  await midge.ok(`context add down -s 127.0.0.1:${folder.port}`)
  for (const flag of [`-s 127.0.0.1:${folder.port}`, '--context down']) {
    const { code, stderr } = await midge.call(`pub a b ${flag}`)
    assert.is(code, 1)
    assert.match(stderr, 'connection refused')
  }
  await midge.ok('pub a b --embedded')
  assert.is((await midge.call('server status')).code, 1)
})

test('`server run` is the same broker in the foreground, and obeys only who can read its folder', async () => {
  const foreground = midge.begin('server run')
  await foreground.printed('Server is ready')
  const { owner } = readClaim(folder.path)
  assert.is(await askOwner({ ...owner, secret: 'wrong' }, 'stop', 30_000), undefined)
  await midge.ok('pub a b')
  assert.match((await midge.call('server run')).stderr, 'already running')

  const silent = createConnection(owner.controlPort, '127.0.0.1')
    .on('error', () => {})
    .resume()
  await once(silent, 'connect')
  assert.is((await midge.json('server stop')).stopped, true)
  assert.is((await foreground.done).code, 0)
  await waitFor(() => silent.destroyed, 'the silent caller to be dropped')
})

test.run()
