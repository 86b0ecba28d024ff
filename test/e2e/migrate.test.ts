import * as assert from 'uvu/assert'

import { JetStreamApi } from '../../src/client/jetstream/api.js'
import { JetStreamError } from '../../src/client/jetstream/errors.js'
import { migrateStream } from '../../src/client/jetstream/migrate/stream.js'
import { deleteMessage, streamInfo } from '../../src/client/jetstream/streams.js'
import { systemClock } from '../../src/timers/system-clock.js'
import { cliFor, jsonLines } from '../support/cli.js'
import { assertHas, cliSuite } from '../support/cli-suite.js'
import { connectApi, seedStream } from '../support/jetstream-client.js'
import { startServer } from '../support/server.js'
import { waitFor } from '../support/wait.js'

const test = cliSuite('stream migrate')
let target, there, targetApi

test.before(async ({ midge }) => {
  target = await startServer()
  there = cliFor(target)
  targetApi = await connectApi(target.url)
  await midge.ok(`context add there -s ${target.url}`)
})

test.after(async () => {
  await targetApi.nc.close()
  await target.stop()
})

const bodies = async (cli, stream) => (await cli.ok(`stream view ${stream} --raw`)).stdout.trim().split('\n').join(' ')

test('consumers go on from their places though the gaps close, and the source stays as it is', async ({
  midge,
  api,
}) => {
  await seedStream(api, 'S', ['a', 'a', 'b', 'a', 'b', 'a', 'a'], { max_age: 3600e9, deny_purge: true })
  for (const seq of [1, 3]) await deleteMessage(api, 'S', seq, false)
  for (const flags of ['FRESH', 'MIDWAY --filter S.a', 'HOLDING --wait 1h', 'NEW --deliver new'])
    await midge.ok(`con add S ${flags}`)
  for (const line of ['MIDWAY --count 2', 'HOLDING', 'HOLDING --no-ack', 'HOLDING'])
    await midge.ok(`con next S ${line}`)
  const before = await streamInfo(api, 'S')

  const { stdout } = await midge.ok('stream migrate S --to there')
  assert.match(
    stdout,
    /S: 5 messages verified[^]*Timestamps[^]*4 messages have another sequence[^]*HOLDING will get 2 messages again/,
  )
  assert.is(await bodies(there, 'S'), '2 4 5 6 7')
  assert.equal((await streamInfo(targetApi, 'S')).config, { ...before.config, first_seq: 2 })
  const next = async (name) => (await there.json(`con next S ${name}`)).data
  await targetApi.publish('S.a', 'later')
  assert.equal(
    [await next('FRESH'), await next('MIDWAY'), await next('HOLDING'), await next('NEW')],
    ['2', '6', '4', 'later'],
  )
  const after = await streamInfo(api, 'S')
  assert.equal([after.config, after.state.last_seq, after.state.messages], [before.config, 7, 5])
})

test('a stream of that name with other messages is never touched', async ({ fails }) => {
  await fails('stream migrate S --to there', 1, 'already exists on the target, with other messages')
  assert.is(await bodies(there, 'S'), '2 4 5 6 7 later')
})

test('an interrupted copy goes on, and drops what the source has dropped since', async ({ midge, api }) => {
  await midge.ok('stream rm S -f')
  await seedStream(api, 'R', Array(20).fill('a'))
  const stopping = new AbortController()
  const onPass = () => (done) => done === 8 && stopping.abort()
  const error = await migrateStream(api, targetApi, 'R', { signal: stopping.signal, onPass }).catch(
    (failure) => failure,
  )
  assert.is(error.code, 'interrupted')
  assert.match((await there.call('pub R.a live -J')).stderr, 'No stream listens')

  await deleteMessage(api, 'R', 5, false)
  assertHas((await midge.json('stream migrate R --to there')).streams[0], { messages: 19, copied: 12 })
  assert.is(await bodies(there, 'R'), await bodies(midge, 'R'))
})

test('--all moves every kind of stream and bucket, and passes over what is done', async ({ midge, api }) => {
  await seedStream(api, 'QUEUE', ['a', 'a', 'a'], { retention: 'workqueue' })
  await seedStream(api, 'SEALED', ['a'], { subject_transform: { src: 'SEALED.>', dest: 'renamed.>' } })
  await seedStream(api, 'INTEREST', [], { retention: 'interest' })
  const lines = [
    ...['con add QUEUE W', 'con next QUEUE W', 'stream add A_MIRROR --mirror SEALED'],
    ...[
      'con add INTEREST FAST',
      'con add INTEREST SLOW',
      'pub INTEREST.a {{Count}} --count 2 -J',
      'con next INTEREST FAST',
    ],
    ...['kv add CFG --history 2', 'kv create CFG a 1', 'kv put CFG b 1', 'kv purge CFG b -f', 'kv update CFG a 2 1'],
    ...[
      'object add FILES',
      'object put FILES --name f',
      'sub --stream A_MIRROR --all --count 1',
      'stream seal SEALED -f',
    ],
  ]
  for (const line of lines) await midge.ok(line, { input: 'file' })

  const { streams } = await midge.json('stream migrate --all --to there')
  assert.equal(
    streams.filter(({ status }) => status === 'already_there').map(({ stream }) => stream),
    ['R'],
  )
  const output = async (line) => (await there.ok(line)).stdout.trim()
  assert.is(await output('con next QUEUE W --raw'), '2')
  assert.equal([await output('con next INTEREST FAST --raw'), await output('con next INTEREST SLOW --raw')], ['2', '1'])
  assert.equal(
    [await output('kv get CFG a --raw'), await output('kv ls CFG'), await output('object get FILES f -O -')],
    ['2', 'a', 'file'],
  )
  assert.is((await there.json('stream get A_MIRROR 1')).subject, 'renamed.a')
  assert.ok((await streamInfo(targetApi, 'SEALED')).config.sealed)
  assert.is((await streamInfo(targetApi, 'INTEREST')).config.retention, 'interest')
})

test('a message that was published on a wildcard keeps its subject, in a migration and in an import', async ({
  midge,
}) => {
  const subjects = ['W.a', 'W.*', 'W.b.c', 'W.*.>']
  await midge.ok("stream add W --subjects 'W.>'")
  for (const subject of subjects) await midge.ok(['pub', subject, 'x', '-J'])
  const stored = async () => jsonLines((await there.ok('stream view W --json')).stdout).map(({ subject }) => subject)
  await midge.ok('stream migrate W --to there')
  assert.equal(await stored(), subjects)

  await there.ok('stream rm W -f')
  await there.ok('stream import', { input: (await midge.ok('stream export W')).stdout })
  assert.equal(await stored(), subjects)
})

test('an outage is waited out however long the copy has been running', async ({ api }) => {
  await seedStream(api, 'LONG', ['a', 'a'])
  let skippedMs = 0
  const clock = Object.create(systemClock, { nowMs: { value: () => systemClock.nowMs() + skippedMs } })
  clock.after = (...args) => systemClock.after(...args)
  clock.sleep = async () => {}
  const onPass = (phase) => () => {
    if (phase !== 'copying' || skippedMs > 0) return
    skippedMs = 3600_000
    throw new JetStreamError('connection_lost', 'The connection dropped')
  }
  const { status, copied } = await migrateStream(
    api,
    new JetStreamApi(targetApi.nc, { clock, timeoutMs: 30_000 }),
    'LONG',
    {
      onPass,
    },
  )
  assert.equal([status, copied, skippedMs], ['migrated', 2, 3600_000])
})

test('a stream misses nothing from a source whose gaps were closed', async ({ midge, api }) => {
  await seedStream(api, 'ORIGIN', Array(5).fill('a'))
  await midge.ok('stream add GATHER --source ORIGIN')
  await waitFor(async () => (await streamInfo(api, 'GATHER')).state.messages === 5)
  for (const seq of [2, 3]) await deleteMessage(api, 'ORIGIN', seq, false)
  await midge.ok('stream migrate GATHER ORIGIN --to there')
  assert.match((await midge.ok('stream migrate GATHER --to there')).stdout, 'already there')

  for (const body of ['x', 'y', 'z']) await targetApi.publish('ORIGIN.a', body)
  await waitFor(async () => (await bodies(there, 'GATHER')).endsWith('z'))
  assert.is(await bodies(there, 'GATHER'), '1 2 3 4 5 x y z')
})

test.run()
