import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'

import { suite } from 'uvu'
import * as assert from 'uvu/assert'

import { streamNames } from '../../src/client/jetstream/streams.js'
import { cliFor } from '../support/cli.js'
import { connectApi } from '../support/jetstream-client.js'
import { scratchFolder } from '../support/scratch.js'
import { startServer } from '../support/server.js'

const test = suite('timer-lag')
const midge = cliFor()

test('the real binary compares the local sources, needs no server, and writes every sample', async () => {
  const samples = join(scratchFolder(), 'samples.csv')
  const { code, stdout } = await midge.run(`timer-lag --count 20 --samples ${samples} --gate scheduler.early==0 -j`)
  const { results, host, verdict } = JSON.parse(stdout)
  assert.is(code, 0)
  assert.equal(
    results.map(({ source, samples, interval_ns }) => [source, samples, interval_ns]),
    ['timeout', 'interval', 'sleep', 'scheduler'].map((source) => [source, 20, 1e6]),
  )
  assert.ok(host.cores > 0)
  assert.match(verdict, /^The shortest timeout that this host keeps reliably is \S+, going by only 20 samples\.$/)
  const rows = readFileSync(samples, 'utf8')
    .trim()
    .split('\n')
    .slice(1)
    .map((line) => line.split(','))
  for (const { source, lag_ns, early, drift_ns } of results) {
    const lags = rows.filter((row) => row[0] === source).map((row) => Number(row[3]))
    assert.equal([lags.length, Math.max(0, ...lags), lags.filter((lag) => lag < 0).length], [20, lag_ns.max, early])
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
  assert.match(stdout.trimEnd().split('\n').at(-1), 'The shortest timeout')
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
