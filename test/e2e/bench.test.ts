import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'

import { connect } from '@nats-io/transport-node'
import { suite } from 'uvu'
import * as assert from 'uvu/assert'

import { JetStreamApi } from '../../src/client/jetstream/api.js'
import { consumerNames } from '../../src/client/jetstream/consumers.js'
import { deleteStream, streamInfo, streamNames } from '../../src/client/jetstream/streams.js'
import { publisherTag, stampNowNs, writeStamp } from '../../src/measure/bench/stamp.js'
import { wordsOf } from '../../src/protocol/bytes.js'
import { assertHas } from '../support/cli-suite.js'
import { cliFor } from '../support/cli.js'
import { seedStream } from '../support/jetstream-client.js'
import { startRelay } from '../support/relay.js'
import { scratchFolder } from '../support/scratch.js'
import { startServer } from '../support/server.js'
import { throughTamperer } from '../support/tamper.js'
import { waitFor } from '../support/wait.js'

const test = suite('bench')
let server, api, midge

test.before(async () => {
  server = await startServer({ args: ['--user', 'ann', '--pass', 'secret'] })
  midge = cliFor(server, { NATS_USER: 'ann', NATS_PASSWORD: 'secret' })
  api = new JetStreamApi(await connect({ servers: server.url, user: 'ann', pass: 'secret' }), { timeoutMs: 30_000 })
})

test.after(async () => {
  await api.nc.close()
  await server.stop()
})

const ledgerOf = ({ sent, received, lost, duplicated, reordered }) => [sent, received, lost, duplicated, reordered]

test('the real binary counts every message for every subscriber, and leaves out the warm-up', async () => {
  const { code, stdout } = await midge.run(
    'bench --pub 2 --sub 3 --msgs 1001 --size 16 --warmup 5ms --rate 100k --gate lost==0 -j',
  )
  const result = JSON.parse(stdout)
  assert.is(code, 0)
  assert.equal(ledgerOf(result), [1001, 3003, 0, 0, 0])
  assert.equal(Object.keys(result.latency_ns), ['min', 'p50', 'p90', 'p99', 'p999', 'max'])
  assert.ok(result.latency_ns.min > 0)
  assert.is(
    result.histogram.reduce((sum, bar) => sum + bar.count, 0),
    3003,
  )
  assert.ok(Math.abs(result.bytes_per_sec / result.msgs_per_sec - 16) < 0.01)
  assert.equal(result.gates, [{ gate: 'lost==0', actual: 0, passed: true, unit: 'count', limit: 0 }])
  assert.equal([result.server.url, result.settings.warmup_ns], [`127.0.0.1:${server.port}`, 5e6])
  assert.not.match(stdout, 'secret')
})

test('drops, repeats and swaps are counted exactly, fail their gate, and reach the reports', async () => {
  const folder = scratchFolder()
  let seen = 0
  let held
  const tamper = (frame) => {
    if (frame.op !== 'MSG') return undefined
    if ([10, 11, 100].includes(++seen)) return []
    if (seen === 20 || seen === 21) return [frame, frame]
    if (seen === 30) held = frame
    return seen === 30 ? [] : seen === 31 ? [frame, held] : undefined
  }
  const reports = `--junit ${folder}/j.xml --report ${folder}/r.html --csv ${folder}/c.csv`
  const { code, stdout } = await throughTamperer(server, tamper, (url) =>
    midge.call(`bench -s ${url} --msgs 100 --gate lost==0 ${reports} -j`),
  )
  assert.is(code, 3)
  assert.equal(ledgerOf(JSON.parse(stdout)), [100, 97, 3, 2, 1])
  assert.match(readFileSync(join(folder, 'j.xml'), 'utf8'), 'name="lost==0"><failure message="3">')
  assert.match(readFileSync(join(folder, 'r.html'), 'utf8'), 'Latency by percentile')
  assert.match(readFileSync(join(folder, 'c.csv'), 'utf8'), ',100,97,3,2,1,')
})

test('large messages arrive whole', async () => {
  const result = await midge.json('bench --size 1MB --msgs 20')
  assert.equal(ledgerOf(result), [20, 20, 0, 0, 0])
})

test('a size without room for the stamp says so, and a gate on what was not measured fails', async () => {
  const { code, stdout, stderr } = await midge.call('bench --size 4 --msgs 50 --gate p99<1h -j')
  assert.is(code, 3)
  assert.equal(ledgerOf(JSON.parse(stdout)), [50, 50, 0, null, null])
  assert.match(stderr, '--size 4 is too small for the 16-byte stamp')
})

test('with a rate, a stall is charged to every request that it delayed', async () => {
  const service = api.nc.subscribe('slow', {
    callback: (_, message) =>
      service.getReceived() === 1 ? setTimeout(() => message.respond(), 500) : message.respond(),
  })
  await api.nc.flush()
  const result = await midge.json('bench service request slow --rate 1000 --msgs 100')
  service.unsubscribe()
  assert.equal([result.received, result.lost], [100, 0])
  assert.ok(result.latency_ns.min > 390e6, 'the last was due 100 ms in, and waited for the first too')
})

test('it goes on after a cut, and Ctrl-C still gives a result', async () => {
  const relay = await startRelay(server.port)
  let published = 0
  const watcher = api.nc.subscribe('endless', { callback: () => published++ })
  const run = midge.begin(`bench endless -s ${relay.url} --rate 200 --duration 1h -j`)
  await waitFor(() => published > 5)
  relay.cut()
  await api.nc.flush()
  const before = published
  await waitFor(() => published > before + 100)
  const { code, stdout } = await run.stop()
  watcher.unsubscribe()
  await relay.close()
  const result = JSON.parse(stdout)
  assert.equal([code, result.interrupted], [0, true])
  assert.ok(result.reconnects > 0)
  assert.is(result.received + result.lost + result.unknown, result.sent)
})

test('a lone subscriber ends by itself when messages stop, and counts the rest as lost', async () => {
  const subscriber = midge.begin('bench sub apart --multisubject --msgs 250 --idle 1s -j')
  await subscriber.printed('Listening')
  const published = await midge.json('bench pub apart --multisubject --multisubjectmax 10 -H a:b --msgs 200')
  assert.equal(ledgerOf(published), [200, 0, null, null, null])
  assert.equal(ledgerOf(JSON.parse((await subscriber.done).stdout)), [0, 200, 50, 0, 0])
})

test('serve answers request, and a request that nobody serves fails at once', async () => {
  const nobody = await midge.call('bench service request echo')
  assert.is(nobody.code, 1)
  assert.match(nobody.stderr, 'no responders')
  const service = midge.begin('bench service serve echo --clients 2 --msgs 60 -j')
  await service.printed('Listening')
  assert.is((await midge.json('bench service request echo --clients 2 --msgs 60')).received, 60)
  assert.is(JSON.parse((await service.done).stdout).received, 60)
})

test('the readers take what js pub kept, and leave that stream as it was', async () => {
  const written = await midge.json(
    'bench js pub async jobs --stream KEPT --create --keep --dedup --clients 2 --msgs 301 --storage memory',
  )
  assert.equal(ledgerOf(written), [301, 301, 0, 0, 0])
  const read = async (line) =>
    ledgerOf(await midge.json(`bench js ${line} --stream KEPT --msgs 301 --batch 40 --clients 2`))
  assert.equal(await read('consume'), [0, 301, 0, 0, 0])
  assert.equal(await read('fetch --doubleack'), [0, 301, 0, 0, 0])
  assert.equal(await read('ordered'), [0, 602, 0, 0, 0])
  assert.is((await streamInfo(api, 'KEPT')).state.messages, 301)
  assert.equal(await consumerNames(api, 'KEPT'), [])
  await deleteStream(api, 'KEPT')
})

test('kv get fills a bucket of its own, and removes it', async () => {
  const result = await midge.json('bench kv get --msgs 120 --size 64 --batch 8 --clients 2')
  assert.equal([result.received, result.errors], [120, 0])
  assert.ok(Math.abs(result.bytes_per_sec / result.msgs_per_sec - 64) < 0.1)
  assert.equal(await streamNames(api), [])
})

test('a message that was acknowledged and never stored is found lost; only --purge purges', async () => {
  await seedStream(api, 'MINE', ['a', 'b'])
  let published = 0
  const tamper = (frame, link) =>
    frame.op === 'PUB' && frame.subject === 'MINE.x' && ++published === 4
      ? link.forge(frame, '{"stream":"MINE","seq":6}')
      : undefined
  const result = await throughTamperer(server, tamper, (url) =>
    midge.json(`bench js pub sync MINE.x --stream MINE --msgs 10 -s ${url}`),
  )
  assert.equal(ledgerOf(result), [10, 10, 1, 0, 0])
  assert.is((await streamInfo(api, 'MINE')).state.messages, 11)
  await midge.ok('bench js pub sync MINE.x --stream MINE --msgs 1 --purge --no-verify')
  assert.is((await streamInfo(api, 'MINE')).state.messages, 1)
  assert.match((await midge.call('bench js pub sync MINE.x')).stderr, 'The stream MINE already takes MINE.x')
  await deleteStream(api, 'MINE')
})

test('a service that leaves costs a paced run its pass, and not its schedule', async () => {
  api.nc.subscribe('leaving', { max: 10, callback: (_, message) => message.respond() })
  await api.nc.flush()
  const { code, stdout } = await midge.call(
    'bench service request leaving --rate 200 --msgs 80 --gate lost==0 --gate p99<1h -j',
  )
  assert.is(code, 3)
  assertHas(JSON.parse(stdout), { planned: 80, sent: 80, unsent: 0, received: 10, errors: 70, lost: 0 })
})

test('timeouts are in the latency, at no less than what they waited', async () => {
  const service = api.nc.subscribe('deaf', {
    callback: (_, message) => service.getReceived() % 10 && message.respond(),
  })
  await api.nc.flush()
  const { code, stdout } = await midge.call(
    'bench service request deaf --rate 200 --msgs 50 --batch 50 --timeout 2s --gate lost<=10%sent --gate p95<2s -j',
  )
  service.unsubscribe()
  const result = JSON.parse(stdout)
  assertHas(result, { received: 45, timeouts: 5, lost: 5, unknown: 0 })
  assert.equal([code, result.failed_checks.map(({ name }) => name)], [3, ['p95<2s']])
})

test('a rate that --batch cannot reach is named, and what was left unsent is judged and timed', async () => {
  const service = api.nc.subscribe('sluggish', { callback: (_, message) => setTimeout(() => message.respond(), 50) })
  await api.nc.flush()
  const line = 'bench service request sluggish --rate 200 --duration 1s --gate lost==0 -j'
  const [failed, allowed] = await Promise.all([midge.call(line), midge.call(`${line} --gate unsent<100%planned`)])
  service.unsubscribe()
  assert.equal([failed.code, allowed.code], [3, 0])
  assert.match(failed.stderr, /--rate 200 cannot be reached with --batch 1 and --clients 1: .* Try --batch \d+/)
  assert.match(failed.stderr, /Failed: at most 1% unsent: 1\d\d of 200 messages that were due were never sent/)
  const { histogram, latency_ns } = JSON.parse(failed.stdout)
  assert.is(
    histogram.reduce((sum, bar) => sum + bar.count, 0),
    200,
  )
  assert.ok(latency_ns.p50 > 500e6)
})

test('an unpaced run does not pass on a service that hangs after a quick start', async () => {
  const service = api.nc.subscribe('tired', {
    callback: (_, message) => service.getReceived() <= 150 && message.respond(),
  })
  await api.nc.flush()
  const { code, stderr } = await midge.call('bench service request tired --msgs 151 --timeout 2s --gate p50<1s -j')
  service.unsubscribe()
  assert.is(code, 3)
  assert.match(stderr, 'seconds went on waiting for answers that never came')
})

test("against a publisher's clock that is ahead, the latency is not known", async () => {
  const subscriber = midge.begin('bench sub ahead --msgs 1 --gate p99<1h -j')
  await subscriber.printed('Listening')
  const bytes = Buffer.alloc(16)
  const sentAtNs = stampNowNs() + 60e9
  writeStamp(wordsOf(bytes), 0, publisherTag(1, false), 0, sentAtNs)
  api.nc.publish('ahead', bytes)
  const { code, stdout } = await subscriber.done
  assert.is(code, 3)
  assertHas(JSON.parse(stdout), { latency_ns: null, percentiles: [], msgs_per_sec: null })
})

test('a run with no planned end passes on Ctrl-C', async () => {
  const service = midge.begin('bench service serve open --gate errors==0')
  await service.printed('Listening')
  assert.is((await service.stop()).code, 0)
})

test("another role's baseline is refused, and other settings are named", async () => {
  const [baseline, report] = ['b.json', 'r.html'].map((name) => join(scratchFolder(), name))
  writeFileSync(baseline, (await midge.ok('bench --msgs 5 --rate 500 --size 1KB -j')).stdout)
  const other = await midge.call(`bench --msgs 5 --baseline ${baseline} --report ${report}`)
  const differences = 'size was 1024 and is 128; rate was 500 and is not set'
  for (const text of [other.stderr, readFileSync(report, 'utf8')]) assert.match(text, differences)
  assert.not.match((await midge.ok(`bench --msgs 5 --rate 500 --size 1KB --baseline ${baseline}`)).stderr, 'settings')
  const refused = await midge.call(`bench pub x --baseline ${baseline} --report ${report}`)
  assert.is(refused.code, 1)
  for (const text of [refused.stderr, readFileSync(report, 'utf8')]) assert.match(text, 'its role is pub+sub')
})

test("a run that is killed does not leave an earlier run's pass behind", async () => {
  const junit = join(scratchFolder(), 'j.xml')
  await midge.ok(`bench --msgs 1 --gate lost==0 --junit ${junit}`)
  const run = midge.start(`bench sub never --junit ${junit}`)
  await run.printed('Listening')
  await run.stop('SIGKILL')
  assert.match(readFileSync(junit, 'utf8'), '<failure message="The run did not get to its end">')
})

test('mistakes are refused before the run', async () => {
  const baseline = join(scratchFolder(), 'lag.json')
  writeFileSync(baseline, '{"measurement": "timer-lag"}')
  for (const [line, code, text] of [
    ['bench --gate p101<1ms', 2, 'unknown metric'],
    ['bench --gate rate>=90%', 2, '--baseline'],
    ['bench --csv --json', 2, 'Only one of'],
    ['bench a.*', 2, 'wildcard'],
    [`bench --baseline ${baseline}`, 1, 'it is a result of timer-lag'],
    [`bench --report ${baseline}.d/r.html`, 1, 'there is no folder'],
    ['bench --size 2MB', 1, "over the server's limit"],
    ['bench js consume --stream TYPO', 1, 'There is no stream TYPO'],
  ]) {
    const result = await midge.call(line)
    assert.is(result.code, code, line)
    assert.match(result.stderr, text)
  }
})

test.run()
