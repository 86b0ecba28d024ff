import { once } from 'node:events'
import { readFileSync, writeFileSync } from 'node:fs'
import { createServer } from 'node:net'
import { join } from 'node:path'

import { suite } from 'uvu'
import * as assert from 'uvu/assert'

import { streamNames } from '../../src/client/jetstream/streams.js'
import { Judge } from '../../src/measure/judge.js'
import { lagSettings } from '../../src/measure/lag/settings.js'
import { lagRules } from '../../src/measure/lag/summary.js'
import { cliFor } from '../support/cli.js'
import { connectApi } from '../support/jetstream-client.js'
import { scratchFolder } from '../support/scratch.js'
import { startServer } from '../support/server.js'

const test = suite('timer-lag')
const midge = cliFor()

test('the real binary compares the local sources, needs no server, and writes every sample', async () => {
  const samples = join(scratchFolder(), 'samples.csv')
  const { code, stdout } = await midge.run(`timer-lag --count 20 --samples ${samples} --gate scheduler.early==0 -j`)
  const { results, host, verdict, shortest_reliable_timeout_ns } = JSON.parse(stdout)
  assert.is(code, 0)
  assert.equal(
    results.map(({ source, samples, interval_ns }) => [source, samples, interval_ns]),
    ['timeout', 'interval', 'sleep', 'scheduler'].map((source) => [source, 20, 1e6]),
  )
  assert.ok(host.cores > 0)
  assert.is(shortest_reliable_timeout_ns, null)
  assert.match(verdict, /^No verdict: timeout fired 20 times in .* run with --duration \w+\.$/)
  const rows = readFileSync(samples, 'utf8')
    .trim()
    .split('\n')
    .slice(1)
    .map((line) => line.split(','))
  for (const { source, raw_lag_ns, early, drift_ns } of results) {
    const lags = rows.filter((row) => row[0] === source).map((row) => Number(row[3]))
    assert.equal([lags.length, Math.max(0, ...lags), lags.filter((lag) => lag < 0).length], [20, raw_lag_ns.max, early])
    if (source === 'interval')
      assert.is(
        drift_ns,
        lags.reduce((sum, lag) => sum + lag),
      )
  }
})

test('a missed gate exits 3, against a baseline too', async () => {
  const baseline = join(scratchFolder(), 'baseline.json')
  writeFileSync(baseline, JSON.stringify({ results: [{ source: 'sleep', samples: 10 }] }))
  const { code, stdout } = await midge.call(
    `timer-lag --source sleep --count 5 --load timers --baseline ${baseline} --gate samples>=60% --gate max<1h`,
  )
  assert.is(code, 3)
  assert.match(stdout, /FAIL {2}samples>=60%: 5 \(sleep\); the baseline has 10\npass {2}max<1h/)
  assert.match(stdout.trimEnd().split('\n').at(-1), 'No verdict')
})

test('a baseline is set beside the run, in the terminal and on the page', async () => {
  const [baseline, report] = ['baseline.json', 'lag.html'].map((name) => join(scratchFolder(), name))
  const earlier = await midge.json('timer-lag --source sleep --count 20')
  const compare = (content) => {
    writeFileSync(baseline, JSON.stringify(content))
    return midge.ok(`timer-lag --source sleep --count 20 --baseline ${baseline} --report ${report}`)
  }
  earlier.host.hostname = '<other>\x1b[2J'
  earlier.results[0].lag_ns.p50 = 7e9
  const { stdout, stderr } = await compare(earlier)
  assert.match(stdout, /\n {2}baseline +\S+ +7s .*\n {2}ratio /)
  assert.match(stdout, /\nHost +<other>/)
  assert.not.ok(stdout.includes('\x1b') || stderr.includes('baseline'))
  assert.match(readFileSync(report, 'utf8'), /class="c0 dashed"><polyline.*&lt;other&gt;/s)

  delete earlier.results[0].raw_lag_ns
  assert.match((await compare(earlier)).stderr, 'counts a stall as one sample')
  assert.match((await compare({ results: [{ source: 'timeout' }] })).stderr, "none of this run's sources")
  const results = [null, { source: 'sleep', timer: 4 }, { source: 'sleep', lag_ns: { p50: 'x' }, percentiles: [null] }]
  assert.not.match((await compare({ host: 5, causes: [null], results })).stdout, /NaN|undefined/)
})

test('a source that never fired fails the run, and passes no gate', async () => {
  const result = await midge.json('timer-lag --source sleep --count 1')
  const results = [{ ...result.results[0], samples: 0, due: 0, lag_ns: null }]
  const failed = (gates, interrupted) => {
    const silent = { ...result, results, interrupted }
    new Judge(lagRules(lagSettings({ durationMs: Infinity })), gates).judge(silent)
    return silent.failed_checks.map(({ name }) => name)
  }
  assert.equal(failed([], false), ['every source is measured'])
  assert.equal(failed(['early==0', 'spikes==0'], true), ['every source is measured', 'early==0', 'spikes==0'])
})

test('what cannot be measured safely or at all is refused before the run', async () => {
  const taken = createServer().listen(0, '127.0.0.1')
  await once(taken, 'listening')
  const refusals = [
    ['--cpu one', 2, 'such as 0,2-3'],
    ['--priority 100', 2, 'at most 99'],
    ['--priority 1 --source broker', 2, 'is for the local sources'],
    ['--priority 1 --load gc', 2, 'starve the machine'],
    ['--priority 1 --interval 50us', 2, 'scheduler would never rest'],
    ['--threshold 0', 2, 'at least 1µs'],
    ['--metrics 70000', 2, 'is not a port'],
    [`--metrics ${taken.address().port}`, 1, 'the port is in use'],
  ]
  try {
    for (const [flags, expected, text] of refusals) {
      const { code, stderr } = await midge.call(`timer-lag --count 1 ${flags}`)
      assert.is(code, expected, flags)
      assert.match(stderr, text)
    }
  } finally {
    taken.close()
  }
})

test('Ctrl-C ends a long sleep and reports what there is', async () => {
  const run = midge.begin('timer-lag --source sleep --interval 10m --duration 1h --csv')
  await run.printed('samples 0')
  const { code, stdout } = await run.stop()
  assert.is(code, 0)
  assert.match(stdout, /^started_at,source,.*\n.*,sleep,,600000000000,0,0,,/)
})

test('a duration that was meant as the interval suggests --interval', async () => {
  const { code, stderr } = await midge.call('timer-lag --duration 1ms')
  assert.is(code, 2)
  assert.match(stderr, 'write --interval 1ms')
})

test("broker measures a server's two timers, and leaves nothing behind", async () => {
  const server = await startServer()
  const api = await connectApi(server.url)
  try {
    const { results } = await cliFor(server).json('timer-lag --source broker --interval 15ms --count 4')
    assert.equal(
      results.map(({ source, timer, samples }) => [source, timer, samples]),
      [
        ['broker', 'pull_expiry', 4],
        ['broker', 'nak_delay', 4],
      ],
    )
    assert.ok(results.every(({ round_trip_ns }) => round_trip_ns > 0))
    assert.equal(await streamNames(api), [])
  } finally {
    await api.nc.close()
    await server.stop()
  }
})

test.run()
