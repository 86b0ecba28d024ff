import { cpSync, readdirSync, readFileSync, truncateSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'

import * as assert from 'uvu/assert'

import { deleteMessage, findStream, streamInfo, streamNames } from '../../src/client/jetstream/streams.js'
import { assertHas, cliSuite, fileArgument } from '../support/cli-suite.js'
import { seedStream } from '../support/jetstream-client.js'
import { isPreviousRelease, serverKind } from '../support/server.js'
import { waitFor } from '../support/wait.js'

/** Made by midge 0.1: messages 1, 2, 3 and 5, and the consumer billing, which holds the second. */
const FORMAT_1 = fileURLToPath(new URL('fixtures/backup-format-1', import.meta.url))
const ARCHIVE = isPreviousRelease ? 'stream.tar.s2' : 'stream.arc.s2'

const test = cliSuite('backup')
const everything = fileArgument('everything')

const bodies = async (midge, stream) =>
  (await midge.ok(`stream view ${stream} --raw`)).stdout.trim().split('\n').join(' ')

function copyOf(folder) {
  const copy = fileArgument('copy')
  cpSync(folder, copy.path, { recursive: true })
  return copy
}

test('an account comes back whole, origins first, with nothing copied twice', async ({ midge, api, fails }) => {
  await seedStream(api, 'S', ['a', 'b', 'a', 'a'])
  for (const line of [
    'stream add GATHER --source S',
    'con add S C',
    'con next S C',
    'kv add K',
    'kv put K a 1',
    'kv put K a 2',
  ]) {
    await midge.ok(line)
  }
  await waitFor(async () => (await streamInfo(api, 'GATHER')).state.messages === 4)
  await deleteMessage(api, 'S', 3, false)
  await midge.ok(`backup account ${everything.quoted}`)
  assert.equal(readdirSync(join(everything.path, 'KV_K')).sort(), ['backup.json', ARCHIVE])
  await fails(`account backup ${everything.quoted}`, 2, '--force')

  for (const name of ['GATHER', 'S']) await midge.ok(`stream rm ${name} -f`)
  await fails(`backup restore account ${everything.quoted}`, 1, 'midge stream rm KV_K')
  assert.equal(await streamNames(api), ['KV_K'])
  await midge.ok('kv rm K -f')
  writeFileSync(join(everything.path, '.DS_Store'), '')
  const { streams } = await midge.json(`backup restore account ${everything.quoted}`)
  assert.equal(
    streams.map(({ stream }) => stream),
    ['S', 'GATHER', 'KV_K'],
  )
  assertHas(await midge.json('kv get K a'), { value: '2', revision: 2 })
  assert.is((await midge.json('con next S C')).data, '2')
  await api.publish('S.a', 'new')
  assert.is(await waitFor(async () => /.*new$/.exec(await bodies(midge, 'GATHER'))?.[0]), '1 2 3 4 new')
})

test('validate and info read a backup without a server', async ({ midge, fails }) => {
  const offline = `'${join(everything.path, 'S')}' -s 127.0.0.1:1`
  const complete = isPreviousRelease ? null : true
  assertHas(await midge.json(`backup validate ${offline}`), { stream: 'S', complete })
  const info = await midge.json(`backup info --subjects ${offline}`)
  assertHas(info, { messages: 3, first_seq: 1, last_seq: 4, num_subjects: 2, bytes: info.declared.bytes })
  if (complete) assertHas(info, { consumers: ['C'], subjects: { 'S.a': 2, 'S.b': 1 } })
  await fails(`backup validate ${everything.quoted}`, 1, /several streams\n.*backup restore account/)
})

test('a damaged backup is named by validate, and its restore leaves nothing', async ({ midge, api, fails }) => {
  await seedStream(api, 'BIG')
  for (let count = 0; count < 6; count++)
    await api.publish('BIG.a', crypto.getRandomValues(Buffer.alloc(60_000)).toString('hex').repeat(5))
  const folder = fileArgument('big')
  await midge.ok(`backup stream BIG ${folder.quoted}`)
  await midge.ok('stream rm BIG -f')
  const good = readFileSync(join(folder.path, ARCHIVE))
  const damages = [
    [(path) => truncateSync(path, good.length - 40), /cut short/],
    [(path) => writeFileSync(path, good.with(-60, good.at(-60) ^ 1)), /checksum|damaged/],
    [(path) => writeFileSync(path, 'not an archive of any server'), /not a backup/],
  ]
  for (const [damage, why] of damages) {
    const copy = copyOf(folder.path)
    damage(join(copy.path, ARCHIVE))
    await fails(`backup validate ${copy.quoted}`, 1, why)
    await fails(`backup restore stream ${copy.quoted}`, 1, /backup validate|not a backup/)
    assert.not.ok(await findStream(api, 'BIG'))
  }
  assert.is((await midge.json(`stream restore ${folder.quoted}`)).state.messages, 6)
})

test('a backup by midge 0.1 restores on midge, and elsewhere says where it does', async ({ midge, fails }) => {
  assertHas(await midge.json(`backup info '${FORMAT_1}'`), { format: 1, messages: 4 })
  if (serverKind !== 'midge')
    return void (await fails(`stream restore '${FORMAT_1}'`, 1, /Only midge restores[^]*migrate/))
  await midge.ok(`stream restore '${FORMAT_1}'`)
  assert.is((await midge.json('con next ORDERS billing')).data, 'order 2')
  const folder = copyOf(FORMAT_1)
  await midge.ok(`stream backup ORDERS ${folder.quoted} -f`)
  assert.equal(readdirSync(folder.path).sort(), ['backup.json', 'stream.arc.s2'])
})

test('a memory stream is saved, and comes back under another name as a file stream', async ({ midge, api, fails }) => {
  await seedStream(api, 'MEM', ['a', 'b'], { storage: 'memory' })
  const folder = fileArgument('mem')
  const { stderr } = await midge.ok(`backup stream MEM ${folder.quoted}`)
  assertHas(await midge.json(`backup validate ${folder.quoted}`), { complete: true, messages: 2 })
  const line = `backup restore stream ${folder.quoted} --config ${fileArgument('c.yaml', 'name: DISK\nstorage: file').quoted}`
  if (isPreviousRelease) {
    assert.match(stderr, 'not on this server')
    await fails(line, 1, 'Only nats-server 2.15 or later')
    await fails(`backup account ${fileArgument('all').quoted} -w`, 1, 'MEM is kept in memory')
  } else {
    await midge.ok(line)
    assert.is(await bodies(midge, 'DISK'), '1 2')
  }
})

test.run()
