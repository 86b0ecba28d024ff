import { execFile } from 'node:child_process'
import { join } from 'node:path'
import { promisify } from 'node:util'

import { suite } from 'uvu'
import * as assert from 'uvu/assert'

import { deleteMessage, findStream, streamInfo } from '../../src/client/jetstream/streams.js'
import { cliFor, jsonLines } from '../support/cli.js'
import { assertHas } from '../support/cli-suite.js'
import { connectApi, seedStream } from '../support/jetstream-client.js'
import { peerPath } from '../support/peers.js'
import { scratchFolder } from '../support/scratch.js'
import { startServer } from '../support/server.js'
import { waitFor } from '../support/wait.js'

const test = suite('Moving data between kinds of server')
const running = []
test.after.each(async () => {
  for (const stop of running.splice(0)) await stop()
})

async function open(kind, config = undefined) {
  const server = await startServer({ kind, config })
  const api = await connectApi(server.url)
  running.push(
    () => api.nc.close(),
    () => server.stop(),
  )
  const home = scratchFolder()
  const env = { HOME: home, XDG_CONFIG_HOME: home }
  const nats = async (...words) =>
    (await promisify(execFile)(peerPath('bin/nats'), ['-s', server.url, ...words], { env })).stdout
  return { url: server.url, api, midge: cliFor(server), nats }
}

/** Gaps at both ends and within, a TTL, a body that compresses, and a consumer that holds 2 for the second time. */
async function seed({ api, midge }) {
  await seedStream(api, 'S', ['a', 'a', 'b', 'a'], { allow_msg_ttl: true })
  await api.publish('S.large', 'the same again '.repeat(60_000), [
    ['Nats-TTL', '1h'],
    ['Größe', 'é'],
  ])
  await api.publish('S.a', '6')
  await midge.ok('stream add ALL --source S')
  await waitFor(async () => (await streamInfo(api, 'ALL')).state.messages === 6)
  for (const seq of [1, 4, 6]) await deleteMessage(api, 'S', seq, false)
  for (const line of ['add S C --wait 1h', 'next S C --nak', 'next S C --no-ack', 'next S C'])
    await midge.ok(`con ${line}`)
}

/** To the microsecond, which is what our broker keeps. */
async function messagesOf({ midge }) {
  const lines = jsonLines((await midge.ok('stream export S')).stdout).slice(1)
  return lines.map(({ time, ...rest }) => ({
    ...rest,
    time: time.replace(/\.(\d*)Z/, (_, digits) => digits.padEnd(6, '0').slice(0, 6)),
  }))
}

async function assertWhole(from, to, { keepsPendingAcks = true } = {}) {
  assert.equal(await messagesOf(to), await messagesOf(from))
  const progress = keepsPendingAcks
    ? { num_ack_pending: 1, num_redelivered: 1, num_pending: 1 }
    : { num_ack_pending: 0, num_pending: 3 }
  assertHas(await to.midge.json('con info S C'), progress)
  assert.is((await to.api.publish('S.a', 'new')).seq, 7)
}

async function assertNothingDoubled({ api, midge }) {
  await waitFor(
    async () => (await midge.json('stream get ALL --last-for S.a')).data === btoa('new'),
    'the new copy',
    60_000,
  )
  assert.is((await streamInfo(api, 'ALL')).state.messages, 7)
}

for (const [fromKind, toKind] of [
  ['midge', 'reference'],
  ['reference', 'midge'],
]) {
  test(`natscli moves a stream from ${fromKind} to ${toKind}, and validates and edits its backup`, async () => {
    const [from, to] = await Promise.all([open(fromKind), open(toKind)])
    await seed(from)
    const [saved, edited] = ['saved', 'edited'].map((name) => join(scratchFolder(), name))
    await from.nats('backup', 'stream', 'S', saved, '--no-progress')
    await from.nats('backup', 'validate', saved, '--no-progress')
    const { messages, bytes, consumers, first_time, last_time, subjects } = JSON.parse(
      await from.nats('backup', 'info', saved, '--json', '--subjects'),
    )
    assertHas(await from.midge.json(`backup info '${saved}' --subjects`), {
      messages,
      bytes,
      consumers,
      first_time,
      last_time,
      subjects,
    })
    await to.nats('backup', 'restore', 'stream', saved, '--no-progress')
    await assertWhole(from, to)

    await from.nats('backup', 'edit', saved, edited, '--subject', 'S.b')
    await to.midge.ok('stream rm S -f')
    assertHas((await to.midge.json(`backup restore stream '${edited}'`)).state, { messages: 1, first_seq: 3 })
  })

  test(`schedules go on after a restore from ${fromKind} to ${toKind}`, async () => {
    const [from, to] = await Promise.all([open(fromKind), open(toKind)])
    await seedStream(from.api, 'S', [], { allow_msg_schedules: true })
    const schedule = (name, pattern) =>
      from.api.publish(`S.plan.${name}`, name, [
        ['Nats-Schedule', pattern],
        ['Nats-Schedule-Target', `S.due.${name}`],
      ])
    const countsOn = async ({ api }) => (await api.request('STREAM.INFO.S', { subjects_filter: '>' })).state.subjects
    await schedule('done', '@at 2020-01-01T00:00:00Z')
    await schedule('later', '@at 2200-01-01T00:00:00Z')
    await schedule('often', '@every 1s')
    await waitFor(async () => (await countsOn(from))['S.due.done'], 'the one-off', 60_000)
    const saved = join(scratchFolder(), 'saved')
    await from.nats('backup', 'stream', 'S', saved, '--no-progress')
    await to.nats('backup', 'restore', 'stream', saved, '--no-progress')

    const restored = (await countsOn(to))['S.due.often'] ?? 0
    await waitFor(async () => (await countsOn(to))['S.due.often'] >= restored + 2, 'two more firings', 60_000)
    const { 'S.due.often': _, ...others } = await countsOn(to)
    assert.equal(others, { 'S.due.done': 1, 'S.plan.later': 1, 'S.plan.often': 1 })
  })

  test(`an account that natscli saved from ${fromKind} is restored on ${toKind}`, async () => {
    const [from, to] = await Promise.all([open(fromKind), open(toKind)])
    await seed(from)
    const saved = scratchFolder()
    await from.nats('backup', 'account', saved, '-f')
    await to.midge.ok(`backup restore account '${saved}'`)
    await assertWhole(from, to)
    await assertNothingDoubled(to)
  })
}

test('natscli restores an account that we saved', async () => {
  const [from, to] = await Promise.all([open('reference'), open('midge')])
  await seed(from)
  const saved = scratchFolder()
  await from.midge.ok(`backup account '${saved}'`)
  await to.nats('backup', 'restore', 'account', saved)
  await assertWhole(from, to)
  await assertNothingDoubled(to)
})

for (const [fromKind, toKind] of [
  ['midge', 'reference'],
  ['reference', 'midge'],
  ['previous', 'reference'],
  ['previous', 'midge'],
]) {
  test(`a migration from ${fromKind} to ${toKind} is a restore`, async () => {
    const [from, to] = await Promise.all([open(fromKind), open(toKind)])
    await seed(from)
    await from.midge.ok(`context add there -s ${to.url}`)
    const keepsPendingAcks = fromKind !== 'previous'
    const foreseen = (await from.midge.json('stream migrate --all --to there --dry-run')).streams[0]
    assert.is(/C will start again/.test(foreseen.notes.join()), !keepsPendingAcks)
    const [moved] = (await from.midge.json('stream migrate --all --to there')).streams
    assert.equal([moved.method, /C will get 2 messages again/.test(moved.notes.join())], ['restore', !keepsPendingAcks])
    await assertWhole(from, to, { keepsPendingAcks })
    await assertNothingDoubled(to)
  })
}

test('a migration to 2.14 publishes, as its dry run says', async () => {
  const [from, to] = await Promise.all([open('midge'), open('previous')])
  await seed(from)
  await from.midge.ok(`context add there -s ${to.url}`)
  const { stdout } = await from.midge.ok('stream migrate --all --to there --dry-run')
  assert.match(stdout, /publish[^]*Timestamps are those of the copy[^]*2 gaps close/)
  assert.match((await from.midge.ok('stream migrate --all --to there')).stdout, '1 message has another sequence')
  await to.api.publish('S.a', 'new')
  await assertNothingDoubled(to)
})

test("a message over the target's max_payload is refused before anything is created", async () => {
  const [from, to] = await Promise.all([open('midge'), open('reference', 'max_payload: 64KB')])
  await seed(from)
  await from.midge.ok(`context add there -s ${to.url}`)
  const { code, stderr } = await from.midge.call('stream migrate S --to there')
  assert.match(stderr, /message 5 has 900\d+ bytes, and the target's max_payload is 65536/)
  assert.equal([code, await findStream(to.api, 'S')], [1, undefined])
})

test('the first edit of a consumer that was restored into nats-server is reported as applied', async () => {
  const [from, to] = [await open('midge'), await open('reference')]
  await seed(from)
  const folder = JSON.stringify(join(scratchFolder(), 'backup'))
  await from.midge.ok(`stream backup S ${folder}`)
  await to.midge.ok(`stream restore ${folder}`)
  assert.is((await to.midge.json('con edit S C --max-pending 7 -f')).config.max_ack_pending, 7)
})

test.run()
