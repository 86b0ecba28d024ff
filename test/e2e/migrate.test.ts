import * as assert from 'uvu/assert'

import { JetStreamApi } from '../../src/client/jetstream/api.js'
import { JetStreamError } from '../../src/client/jetstream/errors.js'
import { migrateStream } from '../../src/client/jetstream/migrate/stream.js'
import { deleteMessage, findStream, streamInfo } from '../../src/client/jetstream/streams.js'
import { systemClock } from '../../src/timers/system-clock.js'
import { cliFor, jsonLines } from '../support/cli.js'
import { assertHas, cliSuite } from '../support/cli-suite.js'
import { connectApi, seedStream } from '../support/jetstream-client.js'
import { isPreviousRelease, startServer } from '../support/server.js'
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

/** To a target that says it is nats-server 2.14, the messages are published again. */
function asOlder(options = {}) {
  const older = new JetStreamApi(targetApi.nc, { timeoutMs: 30_000, ...options })
  older.request = async (operation, ...rest) => {
    const answer = await targetApi.request(operation, ...rest)
    return operation === 'INFO' ? { ...answer, api: { level: 4 } } : answer
  }
  return older
}

const bodies = async (cli, stream) => (await cli.ok(`stream view ${stream} --raw`)).stdout.trim().split('\n').join(' ')

test('published again, consumers go on from their places though the gaps close, and the source stays as it is', async ({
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

  const { messages, notes } = await migrateStream(api, asOlder(), 'S', {})
  assert.is(messages, 5)
  assert.match(notes.join(' '), /Timestamps[^]*4 messages have another sequence[^]*HOLDING will get 2 messages again/)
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
  await fails('stream migrate S --to 127.0.0.1:4333', 1, 'midge context add NAME --server 127.0.0.1:4333')
  assert.is(await bodies(there, 'S'), '2 4 5 6 7 later')
})

test('published again, an interrupted copy goes on, and drops what the source has dropped since', async ({
  midge,
  api,
}) => {
  await midge.ok('stream rm S -f')
  await seedStream(api, 'R', Array(20).fill('a'))
  const stopping = new AbortController()
  const onPass = (phase) => (done) => phase === 'copying' && done === 8 && stopping.abort()
  const error = await migrateStream(api, asOlder(), 'R', { signal: stopping.signal, onPass }).catch(
    (failure) => failure,
  )
  assert.is(error.code, 'interrupted')
  assert.match((await there.call('pub R.a live -J')).stderr, 'No stream listens')

  await deleteMessage(api, 'R', 5, false)
  assertHas(await migrateStream(api, asOlder(), 'R', {}), { messages: 19, copied: 12 })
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
  const { status, copied } = await migrateStream(api, asOlder({ clock }), 'LONG', {
    onPass,
  })
  assert.equal([status, copied, skippedMs], ['migrated', 2, 3600_000])
})

test('a stream misses nothing from a source with gaps, and takes nothing twice', async ({ midge, api }) => {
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

test('what cannot move is refused before anything is created, and the others move', async ({ midge, api, fails }) => {
  for (const name of ['CLASH', 'FINE']) await seedStream(api, name, ['a'])
  await midge.ok('stream add FOLLOWER --source CLASH')
  await there.ok('stream add OTHER --subjects CLASH.a')
  const line = 'stream migrate FOLLOWER CLASH FINE --to there'
  const dryRun = await midge.call(`${line} --dry-run --json`)
  const refusals = JSON.parse(dryRun.stdout).streams.map(({ refusals }) =>
    refusals.map(({ message }) => message).join(),
  )
  assert.is(dryRun.code, 1)
  assert.equal(refusals, [
    'The subject CLASH.> overlaps with the stream OTHER',
    'Stream FOLLOWER copies CLASH, which is refused',
    '',
  ])
  assert.not.ok(await findStream(targetApi, 'FINE'))

  const { stdout } = await fails(line, 1, /overlaps with the stream OTHER \(FOLLOWER failed too\)/)
  assert.match(stdout, 'FINE: 1 message verified')
  assert.equal([await findStream(targetApi, 'CLASH'), await findStream(targetApi, 'FOLLOWER')], [undefined, undefined])
  assert.match(
    (await midge.call('stream migrate CLASH --to there --replicas 3 --dry-run')).stdout,
    /no cluster\. Give --replicas 1/,
  )
})

test('published again, a counter or a schedule is refused, and the headers of a batch are declared lost', async ({
  api,
}) => {
  await seedStream(api, 'TALLY', [], { allow_msg_counter: true })
  await api.publish('TALLY.a', '', [['Nats-Incr', '+5']])
  await seedStream(api, 'LATER', [], { allow_msg_schedules: true })
  await api.publish('LATER.plan', 'x', [
    ['Nats-Schedule', '@at 2099-01-01T00:00:00Z'],
    ['Nats-Schedule-Target', 'LATER.due'],
  ])
  for (const [name, why] of [
    ['TALLY', /message 1 is a counter's total/],
    ['LATER', /message 1 is a schedule/],
  ]) {
    assert.match((await migrateStream(api, asOlder(), name, {}).catch((error) => error)).message, why)
    assert.not.ok(await findStream(targetApi, name))
  }
  await seedStream(api, 'BATCH', [], { allow_atomic: true })
  await api.publish('BATCH.a', 'x', [
    ['Nats-Batch-Id', 'b'],
    ['Nats-Batch-Sequence', '1'],
    ['Nats-Batch-Commit', '1'],
  ])
  const { notes } = await migrateStream(api, asOlder(), 'BATCH', {})
  assert.match(notes.join(' '), 'dropped: Nats-Batch-Commit, Nats-Batch-Id, Nats-Batch-Sequence.')
})

if (!isPreviousRelease) {
  test('restored, a stream keeps its sequences, times, headers and pending acks', async ({ midge, api }) => {
    await seedStream(api, 'WHOLE', Array(7).fill('a'))
    for (const seq of [1, 4, 7]) await deleteMessage(api, 'WHOLE', seq, false)
    for (const flags of ['HOLDING --wait 1h', 'IN_MEMORY --memory']) await midge.ok(`con add WHOLE ${flags}`)
    for (const line of ['HOLDING --no-ack', 'HOLDING', 'IN_MEMORY']) await midge.ok(`con next WHOLE ${line}`)
    await there.ok('stream rm BATCH -f')
    const { streams } = await midge.json('stream migrate WHOLE BATCH TALLY LATER --to there')
    assert.equal(streams[0].consumers, [
      { name: 'HOLDING', start_seq: 2, pending: 3 },
      { name: 'IN_MEMORY', start_seq: 3, pending: 3 },
    ])
    for (const { stream, method } of streams) {
      const [original, copy] = await Promise.all([midge, there].map((cli) => cli.ok(`stream export ${stream}`)))
      assert.equal([method, ...jsonLines(copy.stdout)], ['restore', ...jsonLines(original.stdout)])
    }
    assert.is((await there.json('con info WHOLE HOLDING')).num_ack_pending, 1)
    assert.is((await there.json('con next WHOLE HOLDING')).data, '5')
    assert.is((await targetApi.publish('WHOLE.a', '')).seq, 8)
    assert.is((await targetApi.publish('TALLY.a', '', [['Nats-Incr', '+1']])).val, '6')
  })

  test('restored, a stream takes nothing again that it has already consumed', async ({ midge, api }) => {
    await seedStream(api, 'UP', ['a', 'a', 'a'])
    for (const [name, removal] of [
      ['EMPTIED', 'purge EMPTIED'],
      ['TRIMMED', 'rmm TRIMMED 3'],
    ]) {
      await midge.ok(`stream add ${name} --source UP`)
      await waitFor(async () => (await streamInfo(api, name)).state.messages === 3)
      await midge.ok(`stream ${removal} -f`)
    }
    await midge.ok('stream migrate EMPTIED TRIMMED UP --to there')
    await targetApi.publish('UP.a', 'new')
    const settled = (name) => waitFor(async () => /.*new$/.exec(await bodies(there, name))?.[0])
    assert.equal([await settled('EMPTIED'), await settled('TRIMMED')], ['new', '1 2 new'])
  })

  test('a restore that is interrupted, or whose source goes on changing, leaves nothing', async ({ api }) => {
    await seedStream(api, 'BUSY', ['a', 'a'])
    for (const during of ['copying', 'verifying']) {
      const stopping = new AbortController()
      const onPass = (phase) => () => phase === during && stopping.abort()
      const error = await migrateStream(api, targetApi, 'BUSY', { signal: stopping.signal, onPass }).catch(
        (failure) => failure,
      )
      assert.equal([error.code, await findStream(targetApi, 'BUSY')], ['interrupted', undefined])
    }
    const onPass = (phase) => () => phase === 'copying' && api.nc.publish('BUSY.a')
    const error = await migrateStream(api, targetApi, 'BUSY', { onPass }).catch((failure) => failure)
    assert.equal([error.code, await findStream(targetApi, 'BUSY')], ['source_busy', undefined])
  })

  test('a copy that differs from its source is never called verified', async ({ api }) => {
    await seedStream(api, 'SPOILT', ['a', 'a', 'a'])
    const onPass = (phase) => {
      // The copy may be removed before this is answered.
      if (phase === 'verifying') deleteMessage(targetApi, 'SPOILT', 2, false).catch(() => {})
      return () => {}
    }
    const error = await migrateStream(api, targetApi, 'SPOILT', { onPass }).catch((failure) => failure)
    assert.match(error.message, 'message 2 is missing')
    assert.not.ok(await findStream(targetApi, 'SPOILT'))
  })
}

test.run()
