import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'

import { suite } from 'uvu'
import * as assert from 'uvu/assert'

import { streamNames } from '../../src/client/jetstream/streams.js'
import { cliFor } from '../support/cli.js'
import { connectApi } from '../support/jetstream-client.js'
import { scratchFolder } from '../support/scratch.js'
import { serverKind, startServer } from '../support/server.js'
import { throughTamperer } from '../support/tamper.js'

const test = suite('stress')
let server, api, midge

test.before(async () => {
  server = await startServer()
  midge = cliFor(server)
  api = await connectApi(server.url)
})

test.after(async () => {
  await api.nc.close()
  await server.stop()
})

function fileOf(scenario) {
  const path = join(scratchFolder(), 'scenario.json')
  writeFileSync(path, JSON.stringify(scenario))
  return path
}

const broken = (result) => result.invariants.filter(({ held }) => !held).map(({ name }) => name)
const isDelivery = ({ op, reply }) => op === 'MSG' && reply.startsWith('$JS.ACK.')
const isAck = ({ op, subject, payload }) => op === 'PUB' && subject.startsWith('$JS.ACK.') && payload === '+ACK'
/** A producer's first message, whose id is zero. It is sent however short the run. */
const isFirst = ({ subject, payload }) => subject.endsWith('.messages') && payload.startsWith('\0'.repeat(8))

const SMALL_QUEUE = { timeout: '20s', workqueue: { items: 13, rounds: 1, delay: '20ms' } }
const pipeline = (consumer = {}, more = {}) => ({
  timeout: '20s',
  producers: [{ rate: 200 }],
  consumers: [{ ack_wait: '1m', ...consumer }],
  phases: [{ duration: '50ms' }],
  ...more,
})

/** Runs through a proxy that misbehaves, which must cost the run its pass. */
async function violated(scenario, tamper) {
  const { code, stdout, stderr } = await throughTamperer(server, tamper, (url) =>
    midge.call(['stress', fileOf(scenario), '-s', url, '-j']),
  )
  assert.is(code, 3, stderr)
  return JSON.parse(stdout)
}

test('workqueue brings every item back, round after round, and removes its streams', async () => {
  const { code, stdout, stderr } = await midge.run(
    'stress workqueue --items 130 --delay 100ms --rounds 2 --concurrency 40 -j',
  )
  assert.is(code, 0, stderr)
  const result = JSON.parse(stdout)
  assert.equal(result.details, { rounds: 2, moved: 200, items_at_end: 130 })
  assert.equal([result.acknowledged, result.lost, result.pending, broken(result)], [130 + 200 * 3, 0, 0, []])
  assert.equal(await streamNames(api), [])
})

test('the named scenarios hold', async () => {
  const lines = ['ack-all --rate 100', 'kv --writers 3 --keys 1', 'slow-consumer --size 1KB --rate 50']
  for (const result of await Promise.all(lines.map((line) => midge.json(`stress ${line} --duration 600ms`)))) {
    assert.equal(broken(result), [], result.scenario)
    assert.ok(result.acknowledged > 0 && result.received >= result.acknowledged, result.scenario)
  }
})

test('a consumer that an outage removed is made again, and misses nothing', async () => {
  const faults = [{ kind: 'cut', target: 'consumer', at: '0s', for: '4s' }]
  const scenario = pipeline(
    { inactive_threshold: '500ms', ack_wait: '1s' },
    { timeout: '2s', phases: [{ duration: '4s', load: 0.1, faults }] },
  )
  const result = await midge.json(['stress', fileOf(scenario)])
  assert.equal([broken(result), result.received], [[], result.acknowledged])
  assert.ok(result.consumers_recreated >= 1 && result.reconnects >= 1)
})

test('crash needs a server that it may kill', async () => {
  const refused = await midge.call('stress crash')
  assert.is(refused.code, 2)
  assert.match(refused.stderr, '--stop-command')
})

if (serverKind === 'midge') {
  test('the embedded broker loses nothing to a kill', async () => {
    const phases = [{ duration: '1500ms', faults: [{ kind: 'kill', at: '0s', every: '700ms', for: '0s' }] }]
    const result = await midge.json(['stress', fileOf(pipeline({ ack_wait: '1s' }, { phases })), '--embedded'])
    assert.equal([broken(result), result.received], [[], result.acknowledged])
    assert.ok(result.reconnects >= 1)
  })
}

test('a fault that does nothing does not count, and a command that fails shows its output', async () => {
  const file = fileOf(
    pipeline({}, { timeout: '2s', phases: [{ duration: '300ms', faults: [{ kind: 'kill', at: '0s', for: '0s' }] }] }),
  )
  const [idle, broken] = await Promise.all(
    ['true', 'echo no such container >&2; exit 7'].map((stop) => midge.call(['stress', file, '--stop-command', stop])),
  )
  assert.equal([idle.code, broken.code], [3, 1])
  assert.match(idle.stdout, /Faults +0\n[^]*FAIL {2}the fault "kill the server" acts: .* no connection dropped/)
  assert.match(broken.stderr, /ended with 7\nIt printed:\n {2}no such container/)
})

test('the page shows phases, faults, stalls and the limits of gates', async () => {
  const report = join(scratchFolder(), 'r.html')
  const faults = [{ kind: 'stall', target: 'producers', at: '0s', for: '1500ms' }]
  const phases = [
    { name: 'calm', duration: '300ms' },
    { name: 'rough', duration: '1500ms', faults },
  ]
  const result = await midge.json(['stress', fileOf(pipeline({}, { phases })), '--gate', 'p95<1m', '--report', report])
  assert.equal([result.planned, result.unsent, result.faults[0].seen], [360, 0, true])
  assert.ok(result.latency_ns.p50 > 300e6, 'what the stall held back is timed from when it was due')
  const page = readFileSync(report, 'utf8')
  for (const mark of ['"phase"><title>rough', '"fault"><title>stall producers', '"stall"><title>', '>p95&lt;1m</text>'])
    assert.match(page, mark)
})

test("a fault runs the user's commands, and mends even after Ctrl-C", async () => {
  const marker = join(scratchFolder(), 'marker')
  const faults = [
    { kind: 'command', at: '0s', for: '1h', run: `echo $MIDGE_STREAM > ${marker}`, undo: `echo mended >> ${marker}` },
  ]
  const run = midge.begin(['stress', fileOf(pipeline({}, { phases: [{ duration: '1h', load: 0.1, faults }] })), '-j'])
  await run.printed('Fault: command')
  const result = JSON.parse((await run.stop()).stdout)
  assert.match(readFileSync(marker, 'utf8'), /^stress_\w+\nmended\n$/)
  assert.equal([result.interrupted, result.lost, result.invariants[0].held], [true, null, null])
  assert.equal(await streamNames(api), [])
})

test('a publish that is acknowledged and dropped is a loss, shown with its history', async () => {
  const drop = (frame, link) =>
    frame.op === 'PUB' && isFirst(frame) ? link.forge(frame, '{"stream":"S","seq":0}') : undefined
  const { code, stdout } = await throughTamperer(server, drop, (url) =>
    midge.call(['stress', fileOf(pipeline()), '-s', url]),
  )
  assert.is(code, 3)
  assert.match(
    stdout,
    /FAIL {2}nothing acknowledged is lost: 1 violation\n +message 0 was acknowledged, but consumer never got it/,
  )
  assert.match(stdout, /s {2}published by producers\n.*s {2}acknowledged as sequence 0/)
})

test('an item whose return is dropped is missed at the end', async () => {
  const drop = (frame, link) =>
    frame.op === 'PUB' && /_queue\.3$/.test(frame.subject) && frame.payload.startsWith('3 1')
      ? link.forge(frame, '{"stream":"S","seq":1}')
      : undefined
  const result = await violated({ ...SMALL_QUEUE, stuck_after: '5s' }, drop)
  assert.equal([result.lost, result.details.items_at_end], [1, 12])
  assert.is(result.violations.find(({ invariant }) => invariant === 'no_loss').detail, 'item 3 is in neither stream')
})

test('a delivery that is repeated after its confirmed ack is caught', async () => {
  let first
  let repeated = false
  const repeat = (frame, link) => {
    if (isDelivery(frame) && frame.subject.includes('_queue.')) first ??= { frame, link }
    // An item is published back only after its ack was confirmed.
    if (repeated || frame.op !== 'PUB' || !frame.payload.startsWith('0 1 ')) return undefined
    repeated = true
    first.link.toClient(first.frame)
    return undefined
  }
  const result = await violated(SMALL_QUEUE, repeat)
  ;[first, repeated] = [undefined, false]
  const waived = await throughTamperer(server, repeat, (url) =>
    midge.ok(['stress', fileOf(SMALL_QUEUE), '-s', url, '--waive', 'no_redelivery']),
  )
  assert.match(waived.stdout, 'waived  nothing is delivered after a confirmed ack: 1 violation')
  assert.match((await midge.call('stress kv --waive no_los')).stderr, 'no_loss')
  assert.equal([broken(result), result.duplicated], [['no_redelivery'], 1])
  assert.ok(result.violations[0].history.some(({ event }) => event === 'ack of sequence 1 by movers confirmed'))
})

test('deliveries that change places are caught', async () => {
  let held
  const swap = (frame) => {
    if (!isDelivery(frame) || !/_queue\.[01]$/.test(frame.subject) || held === null) return undefined
    const passed = held ? [frame, held] : []
    held = held ? null : frame
    return passed
  }
  assert.equal(broken(await violated(SMALL_QUEUE, swap)), ['order'])
})

test('under ack-all, a delivery that is dropped is never covered by a later ack', async () => {
  const drop = (frame) =>
    isDelivery(frame) && isFirst(frame) && /\.consumer-0\.1\./.test(frame.reply) ? [] : undefined
  const file = fileOf(pipeline({ ack: 'all', ack_wait: '500ms' }))
  const result = await throughTamperer(server, drop, (url) => midge.json(['stress', file, '-s', url]))
  assert.equal([broken(result), result.received], [[], result.acknowledged])
  assert.ok(result.redelivered > 0)
})

test('acks that never arrive stay pending', async () => {
  const swallow = (frame, link) => (isAck(frame) ? link.forge(frame, '') : undefined)
  const result = await violated(pipeline({ ack_wait: '300ms' }, { stuck_after: '3s' }), swallow)
  assert.ok(broken(result).includes('no_pending') && result.pending > 0)
})

test('a consumer whose pulls never arrive is stuck', async () => {
  const swallow = ({ subject }) => (subject.includes('.MSG.NEXT.') && subject.endsWith('consumer-0') ? [] : undefined)
  assert.equal(broken(await violated(pipeline({ ack_wait: '1ms' }, { stuck_after: '100ms' }), swallow)), ['no_stuck'])
})

test('a compare-and-set that is acknowledged and dropped is caught', async () => {
  let forged = false
  const drop = (frame, link) => {
    if (forged || frame.op !== 'PUB' || !frame.subject.startsWith('$KV.')) return undefined
    forged = true
    return link.forge(frame, '{"stream":"S","seq":1}')
  }
  const result = await violated({ timeout: '20s', kv: { keys: 1, writers: 2 }, phases: [{ duration: '50ms' }] }, drop)
  assert.equal(broken(result), ['one_winner'])
})

test.run()
