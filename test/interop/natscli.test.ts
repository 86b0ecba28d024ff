// natscli checks replies against the API's JSON schemas and draws its tables from them, so it reads more of a reply
// than most clients. Each test runs on nats-server too, which shows that what it expects is right.
import { randomBytes } from 'node:crypto'
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'

import { execa, parseCommandString } from 'execa'
import { suite } from 'uvu'
import * as assert from 'uvu/assert'

import { peerPath } from '../support/peers.js'
import { scratchFolder } from '../support/scratch.js'
import { startServer } from '../support/server.js'
import { waitFor } from '../support/wait.js'

const suiteOfBoth = suite('natscli')

function test(title, body) {
  for (const kind of ['reference', 'midge']) {
    suiteOfBoth(`${title} (${kind})`, async () => {
      const server = await startServer({ kind })
      const stopping = new AbortController()
      try {
        await body(natsCli(server.url, stopping.signal))
      } finally {
        stopping.abort()
        await server.stop()
      }
    })
  }
}

function natsCli(url, cancelSignal) {
  const folder = scratchFolder()
  const env = { HOME: folder, XDG_CONFIG_HOME: folder, NATS_URL: url, NATS_TIMEOUT: '30s' }
  const options = { cwd: folder, env, extendEnv: false, stdin: 'ignore', all: true, reject: false, cancelSignal }
  const start = (line) => execa(peerPath('bin/nats'), parseCommandString(line), { ...options, timeout: 60_000 })
  const run = async (line) => {
    const result = await start(line)
    assert.is(result.exitCode, 0, `nats ${line}\n${result.all}`)
    return result
  }
  return {
    folder,
    start,
    nats: async (line) => (await run(line)).all,
    json: async (line) => JSON.parse((await run(`${line} --json`)).stdout),
  }
}

async function seedOrders(nats) {
  await nats('stream add ORDERS --subjects ORDERS.* --storage file --defaults')
  await nats('pub ORDERS.new order-{{Count}} --count 5 --jetstream')
}

test('pub, sub, req and reply', async ({ nats, start }) => {
  const subscriber = start('sub news.> --count 1')
  let ended = false
  void subscriber.then(() => (ended = true))
  await waitFor(async () => (await nats('pub news.today hello -H Colour:blue')) && ended)
  assert.match((await subscriber).all, /Received on "news.today"\nColour: blue\n\nhello/)

  void start('reply help.* you-asked-{{Request}}')
  await waitFor(async () => (await start('req help.please nicely --raw')).stdout.includes('you-asked-nicely'))
  assert.match(await nats('trace help.please'), /--C Client .* subject:"help\.\*"/)
  assert.match((await start('req nobody.home hello')).all, 'No responders')
})

test('stream commands', async ({ nats, json, start }) => {
  await seedOrders(nats)
  assert.match(await nats('stream info ORDERS'), /Messages: 5\n/)
  assert.match(await nats('stream ls'), /ORDERS .* 5 /)
  assert.match(await nats('stream report'), /ORDERS +│ File/)
  assert.match(await nats('stream ls --subject ORDERS.new --names'), 'ORDERS')
  assert.equal(await json('stream subjects ORDERS'), { 'ORDERS.new': 5 })
  assert.match(await nats('stream get ORDERS 2'), 'order-2')
  assert.match(await nats('stream get ORDERS --last-for ORDERS.new'), 'order-5')
  assert.match(await nats('sub --stream ORDERS --all --count 5 --raw'), /order-1\n(.*\n){3}order-5/)

  await nats('stream rmm ORDERS 3 --force')
  assert.equal(await json('stream gaps ORDERS --force --no-progress'), [[3, 3]])
  await nats('stream edit ORDERS --max-msgs 3 --force')
  assert.is((await json('stream info ORDERS')).state.first_seq, 2)
  await nats('stream copy ORDERS COPY --subjects COPY.*')
  await nats('stream add MIRROR --mirror ORDERS --defaults')
  await waitFor(async () => (await json('stream info MIRROR')).state.messages === 3)
  await nats('stream purge ORDERS --keep 1 --force')
  assert.is((await json('stream state ORDERS')).state.messages, 1)
  await nats('stream seal ORDERS --force')
  assert.is.not((await start('pub ORDERS.new late --jetstream')).exitCode, 0)
  await nats('stream rm ORDERS --force')
  assert.equal(await json('stream ls --names'), ['COPY', 'MIRROR'])
  assert.match(await nats('account info'), /Streams: 2/)
})

test('stream backup and restore', async ({ nats, json }) => {
  await seedOrders(nats)
  await nats('pub ORDERS.bulk {{Random\\ 20000\\ 20000}} --count 100 --jetstream')
  await nats('consumer add ORDERS DISPATCH --pull --defaults')
  await nats('consumer next ORDERS DISPATCH --count 2')
  await waitFor(async () => (await json('consumer info ORDERS DISPATCH')).ack_floor.stream_seq === 2)
  const before = await json('stream info ORDERS')

  await nats('stream backup ORDERS saved --no-progress --chunk-size 4096')
  await nats('stream rm ORDERS --force')
  await nats('stream restore saved --no-progress')
  const after = await json('stream info ORDERS')
  assert.equal([after.config, after.state], [before.config, before.state])
  assert.match(await nats('consumer next ORDERS DISPATCH'), 'order-3')
})

test('consumer commands', async ({ nats, json }) => {
  await seedOrders(nats)
  await nats(
    'consumer add ORDERS DISPATCH --pull --filter ORDERS.new --wait 1h --max-deliver 20 --sample 100 --defaults',
  )
  assert.match(await nats('consumer next ORDERS DISPATCH'), /order-1\s+Acknowledged message/)
  assert.match(
    await nats('consumer next ORDERS DISPATCH --no-ack'),
    /tries: 1 \/ cons seq: 2 \/ str seq: 2 \/ pending: 3/,
  )
  assert.match(await nats('consumer next ORDERS DISPATCH --term'), 'order-3')
  await waitFor(async () =>
    /Outstanding Acks: 1 .*Unprocessed Messages: 2/s.test(await nats('consumer info ORDERS DISPATCH')),
  )
  assert.match(await nats('consumer report ORDERS'), /DISPATCH +│ Pull +│ Explicit/)

  await nats('consumer edit ORDERS DISPATCH --max-deliver 5 --force')
  await nats('consumer copy ORDERS DISPATCH SPARE')
  assert.is((await json('consumer info ORDERS SPARE')).config.max_deliver, 5)
  assert.match(await nats('consumer pause ORDERS DISPATCH 1h --force'), 'Paused ORDERS > DISPATCH')
  await nats('consumer resume ORDERS DISPATCH --force')
  assert.match(await nats('consumer next ORDERS DISPATCH'), 'order-4')

  await nats('consumer add ORDERS FEED --target feed --ack none --defaults')
  assert.match(await nats('sub feed --count 5 --raw'), 'order-5')
  await nats('consumer rm ORDERS SPARE --force')
  assert.equal(await json('consumer ls ORDERS'), ['DISPATCH', 'FEED'])
})

test('kv commands', async ({ nats, start }) => {
  await nats('kv add CFG --history 5')
  await nats('kv create CFG colour red')
  assert.is.not((await start('kv create CFG colour again')).exitCode, 0)
  await nats('kv update CFG colour green 1')
  await nats('kv put CFG size small')
  assert.is(await nats('kv get CFG colour --raw'), 'green')
  assert.match(await nats('kv history CFG colour'), /red.*\n.*green/)
  await nats('kv revert CFG colour 1 --force')
  assert.is(await nats('kv get CFG colour --raw'), 'red')
  assert.equal((await nats('kv ls CFG')).split('\n').sort(), ['colour', 'size'])

  let watched = ''
  start('kv watch CFG').stdout.on('data', (text) => (watched += text))
  await waitFor(() => watched.includes('PUT CFG > colour: red'))
  await nats('kv del CFG size --force')
  await nats('kv purge CFG colour --force')
  await waitFor(() => /DEL\w* CFG > size.*PURGE CFG > colour/s.test(watched))

  assert.match(await nats('kv info CFG'), /History Kept: 5\n/)
  await nats('kv compact CFG --force')
  assert.match(await nats('kv ls --names'), 'CFG')
  await nats('kv del CFG --force')
  assert.is.not((await start('kv info CFG')).exitCode, 0)
})

test('object commands', async ({ nats, start, folder }) => {
  const content = randomBytes(1_000_000)
  writeFileSync(join(folder, 'report.bin'), content)
  await nats('object add FILES')
  assert.match(await nats('object put FILES report.bin --no-progress'), /Chunks: 8\n/)
  assert.match(await nats('object ls FILES'), /report.bin +│ 977 KiB/)
  await nats('object get FILES report.bin --output copy.bin --no-progress')
  assert.ok(readFileSync(join(folder, 'copy.bin')).equals(content))
  assert.match(await nats('object info FILES report.bin'), 'Digest: SHA-256')

  await nats('object del FILES report.bin --force')
  assert.is.not((await start('object get FILES report.bin --output gone.bin')).exitCode, 0)
  await nats('object seal FILES --force')
  assert.match(await nats('object info FILES'), 'Sealed: true')
})

test('bench publishes asynchronously, and in atomic and fast batches', async ({ nats, json }) => {
  for (const how of ['async', 'atomic', 'fast', 'fast --clients 3 --max-outstanding-acks 2']) {
    assert.match(await nats(`bench js pub ${how} load --create --purge --msgs 3000 --no-progress`), 'msgs/sec')
    assert.is((await json('stream info benchstream')).state.messages, 3000, how)
  }
  await nats('stream rm benchstream --force')
  await nats('bench js pub fast load --create --persistasync --msgs 3000 --no-progress')
  const { config, state } = await json('stream info benchstream')
  assert.equal([config.persist_mode, state.messages], ['async', 3000])
})

test('counter commands', async ({ nats }) => {
  await nats('stream add HITS --subjects hits.* --allow-counter --defaults')
  await nats('stream add ALL --source HITS --allow-counter --defaults')
  assert.match(await nats('counter increment hits.home 50'), '50')
  assert.match(await nats('counter decrement hits.home 8'), '42')
  await nats('counter increment hits.shop 1')
  assert.match(await nats('counter get hits.home --stream HITS'), '42')
  assert.equal((await nats('counter list --stream HITS')).split('\n').sort(), ['hits.home', 'hits.shop'])
  await waitFor(async () => (await nats('counter list --stream ALL')).includes('hits.shop'))
  assert.match(await nats('counter view hits.home --stream ALL'), /Value: 42\n[^]*HITS: hits.home: 42/)
})

suiteOfBoth.run()
