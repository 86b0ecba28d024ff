import { cpSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'

import { connect } from '@nats-io/transport-node'
import { jetstream, jetstreamManager } from '@nats-io/jetstream'
import { test } from 'uvu'
import * as assert from 'uvu/assert'

import { startBroker } from '../../src/index.js'
import { wordsOf } from '../../src/protocol/bytes.js'
import { OPEN_FILES_MAX } from '../../src/store/disk/node-file-system.js'
import { checksum } from '../../src/store/format/checksum.js'
import { Store } from '../../src/store/store.js'
import { ManualClock } from '../../src/timers/manual-clock.js'
import { cliFor } from '../support/cli.js'
import { scratchFolder } from '../support/scratch.js'
import { fill, put, textOf } from './support.js'

const FIXTURE = fileURLToPath(new URL('fixtures/format-1', import.meta.url))

const pathsUnder = (folder) =>
  readdirSync(folder, { recursive: true })
    .sort()
    .map((name) => join(folder, name))
const contentsOf = (folder) =>
  pathsUnder(folder).map((path) => [path, statSync(path).isFile() && readFileSync(path, 'hex')])
const create = (store, name, account = 'A') => store.create({ account, name, storage: 'file', meta: {} })
const failureOf = (promise) =>
  promise.then(
    () => assert.unreachable(),
    (error) => error,
  )

async function closedStore() {
  const folder = scratchFolder()
  const store = await Store.open({ folder, segmentBytes: 8192 })
  await fill(create(store, 'ORDERS'), 200)
  await fill(create(store, 'OTHER'), 1)
  await store.close()
  return folder
}

function patch(path, change) {
  const bytes = readFileSync(path)
  change(bytes)
  writeFileSync(path, bytes)
}

test('the checksum is XXH32', () => {
  const of = (text) => checksum(wordsOf(Buffer.from(text)), 0, text.length, 0) >>> 0
  assert.equal([of(''), of('abc'), of('Nobody inspects the spammish repetition')], [0x02cc5d05, 0x32d153ff, 0xe2293b2f])
})

test('a folder is open to one store at a time, however long its path', async () => {
  for (const folder of [scratchFolder(), join(scratchFolder(), 'deep'.repeat(40))]) {
    const store = await Store.open({ folder })
    assert.match((await failureOf(Store.open({ folder }))).message, `in use by another broker (process ${process.pid})`)
    await store.close()
    await (await Store.open({ folder })).close()
  }
})

test('of several stores that start together, no two get the folder', async () => {
  const folder = scratchFolder()
  const results = await Promise.allSettled([1, 2, 3].map(() => Store.open({ folder })))
  const opened = results.filter(({ status }) => status === 'fulfilled')
  await Promise.all(opened.map(({ value }) => value.close()))
  assert.ok(opened.length <= 1)
  await (await Store.open({ folder })).close()
})

test('files are private to their owner', async () => {
  if (process.platform === 'win32') return
  const folder = await closedStore()
  assert.equal(
    pathsUnder(folder).filter((path) => statSync(path).mode & 0o077),
    [],
  )
})

test('any account and stream name is safe as a path', async () => {
  const parent = scratchFolder()
  const folder = join(parent, 'store')
  const names = ['orders', 'ORDERS', 'CON', '..', '../../out', 'naïve 名', 'x'.repeat(255)]
  const store = await Store.open({ folder })
  for (const name of names) put(create(store, name, name), 'a', name)
  await store.close()
  const again = await Store.open({ folder })
  assert.equal(
    names.map((name) => textOf(again.logs(name)[0], 1)),
    names,
  )
  assert.equal(readdirSync(parent), ['store'])
  await again.close()
})

test('more streams than descriptors in the pool all work', async () => {
  const folder = scratchFolder()
  const store = await Store.open({ folder })
  const descriptors = () => (process.platform === 'linux' ? readdirSync('/proc/self/fd').length : 0)
  const before = descriptors()
  const logs = Array.from({ length: OPEN_FILES_MAX + 30 }, (_, index) => create(store, `S${index}`))
  await Promise.all(logs.map((log) => put(log, 'a', log.name) && log.flush()))
  // A sync that is under way holds one more, and there are 16 of those at most.
  assert.ok(descriptors() - before <= OPEN_FILES_MAX + 16)
  await store.close()
  const again = await Store.open({ folder })
  assert.equal(
    again.logs('A').map((log) => textOf(log, 1)),
    logs.map(({ name }) => name),
  )
  await again.close()
})

test('a newer format is refused untouched, whether the store or one segment has it', async () => {
  const newerMarker = (folder) => writeFileSync(join(folder, 'midge-store.json'), '{"format":2}')
  const newerSegment = (folder) =>
    patch(join(folder, 'streams/2-OTHER/0000000001.log'), (bytes) => {
      bytes.writeUInt32LE(2, 12)
      bytes.writeInt32LE(checksum(wordsOf(bytes), 4, 20, 0), 0)
    })
  for (const makeNewer of [newerMarker, newerSegment]) {
    const folder = await closedStore()
    makeNewer(folder)
    const before = contentsOf(folder)
    assert.match((await failureOf(Store.open({ folder }))).message, /store format 2.*upgrade midge/)
    assert.equal(contentsOf(folder), before)
  }
})

test('a marker that cannot be read is reported and written again', async () => {
  const folder = await closedStore()
  writeFileSync(join(folder, 'midge-store.json'), '{"format":1,}')
  const warnings = []
  const store = await Store.open({ folder, warn: (text) => warnings.push(text) })
  await store.close()
  assert.match(warnings.join(), 'midge-store.json is not JSON with a format number')
  assert.equal([store.logs('A').length, readFileSync(join(folder, 'midge-store.json'), 'utf8')], [2, '{"format":1}\n'])
})

test('a store that format 1 wrote opens, with all that was in it', async () => {
  const storeDir = scratchFolder()
  cpSync(FIXTURE, storeDir, { recursive: true })
  const clock = new ManualClock({ start: Date.UTC(2030, 0, 1, 0, 0, 10) })
  const broker = await startBroker({ storeDir, clock })
  const nc = await connect({ servers: broker.url })
  try {
    const jsm = await jetstreamManager(nc)
    const { state } = await jsm.streams.info('ORDERS', { deleted_details: true })
    assert.equal(
      [state.messages, state.first_seq, state.last_seq, state.deleted, state.lost],
      [28, 1, 30, [5, 6], undefined],
    )
    const message = await jsm.streams.getMessage('ORDERS', { seq: 4 })
    assert.equal(
      [message.subject, message.string(), message.header.get('Nats-Msg-Id')],
      ['ORDERS.new', 'order 4', 'id-4'],
    )
    assert.is((await jetstream(nc).publish('ORDERS.new', '', { msgID: 'id-5' })).duplicate, true)
    const consumer = await jsm.consumers.info('ORDERS', 'DISPATCH')
    assert.equal([consumer.delivered.stream_seq, consumer.ack_floor.stream_seq, consumer.num_ack_pending], [3, 1, 2])
    assert.is((await jsm.streams.getMessage('KV_CFG', { last_by_subj: '$KV.CFG.cold' })).string(), 'kept')
    await clock.advance('1h')
    assert.is((await jsm.streams.info('ORDERS')).state.messages, 27)
  } finally {
    await nc.close()
    await broker.close()
  }
})

const midge = cliFor()

test('store check passes a sound store', async () => {
  const folder = await closedStore()
  const { code, stdout, stderr } = await midge.call(['store', 'check', folder])
  assert.equal([code, stdout], [0, 'A\tORDERS\t200\t26200\t1\t200\t0\tok\nA\tOTHER\t1\t131\t1\t1\t0\tok\n'])
  assert.match(stderr, 'No damage in 2 streams')
})

test('store check names the damage, exits with 1 and changes nothing', async () => {
  const folder = await closedStore()
  patch(join(folder, 'streams/1-ORDERS/0000000001.log'), (bytes) => bytes[bytes.indexOf('<15>')]++)
  const before = contentsOf(folder)
  const { code, stdout } = await midge.call(['store', 'check', folder, '--json'])
  const { ok, streams } = JSON.parse(stdout)
  assert.equal(
    [code, ok, streams.map((stream) => [stream.ok, stream.lost])],
    [
      1,
      false,
      [
        [false, 1],
        [true, 0],
      ],
    ],
  )
  assert.match(JSON.stringify(streams[0].findings), /131 damaged bytes.*lost messages: 15/)
  assert.equal(contentsOf(folder), before)
})

test('store check explains a folder that is missing, foreign or in use', async () => {
  const [foreign, inUse] = [scratchFolder(), scratchFolder()]
  mkdirSync(join(foreign, 'jetstream'))
  const store = await Store.open({ folder: inUse })
  const codes = []
  for (const folder of [join(foreign, 'nothing'), foreign, inUse]) {
    codes.push(JSON.parse((await midge.call(['store', 'check', folder, '--json'])).stdout).error.code)
  }
  await store.close()
  assert.equal(codes, ['not_found', 'not_a_store', 'store_locked'])
})

test.run()
