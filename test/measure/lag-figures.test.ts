import fc from 'fast-check'
import hdr from 'hdr-histogram-js'
import { suite } from 'uvu'
import * as assert from 'uvu/assert'

import { Histogram } from '../../src/measure/histogram.js'
import { recordDue } from '../../src/measure/lag/due.js'
import { parseCpuList } from '../../src/measure/lag/placement.js'
import { FiringLog } from '../../src/measure/lag/probes/firing-log.js'
import { LagSeries } from '../../src/measure/lag/series.js'
import { judgeLag } from '../../src/measure/lag/verdict.js'

const test = suite('lag figures')

test("a stall weighs what HdrHistogram's own correction gives it", () => {
  const agrees = (lags, periodNs) => {
    const [ours, theirs] = [new Histogram(), hdr.build({ bitBucketSize: 64 })]
    for (const lagNs of lags) {
      recordDue(ours, lagNs, periodNs)
      theirs.recordValueWithExpectedInterval(lagNs, periodNs)
    }
    assert.is(ours.count, theirs.totalCount)
    for (const percent of [10, 50, 90, 99, 99.9]) {
      const expected = theirs.getValueAtPercentile(percent)
      assert.ok(Math.abs(ours.percentile(percent) - expected) <= expected / 400 + 1, `p${percent}`)
    }
  }
  const lags = fc.array(fc.oneof(fc.nat(3e6), fc.nat(2e9)), { minLength: 1, maxLength: 8 })
  fc.assert(fc.property(lags, fc.constantFrom(1e5, 1e6, 2e7), agrees), { seed: 3, numRuns: 25 })
})

test('a stall of a night takes few steps, and its sum is exact', () => {
  let [steps, due] = [0, 0]
  const counter = { record: (_, count = 1) => (steps++, (due += count)) }
  recordDue(counter, 8 * 3600e9, 1e5)
  assert.is(due, 288e6)
  assert.ok(steps < 40_000, `${steps} steps`)
  assert.is(recordDue(new Histogram(), 3500, 1000), 3500 + 2500 + 1500)
})

function seriesWith(source, intervalMs, lagsNs) {
  const series = new LagSeries({ source }, intervalMs)
  let atMs = 0
  for (const lagNs of lagsNs) series.add((atMs += intervalMs + lagNs / 1e6), lagNs, lagNs)
  series.tick(atMs)
  return series.result()
}

test('a freeze of half the run is half of the wake-ups, and one firing', () => {
  const result = seriesWith('timeout', 1, [...Array(4000).fill(100_000), 4e9])
  assert.equal([result.samples, result.due, result.raw_lag_ns.max], [4001, 8000, 4e9])
  assert.ok(result.raw_lag_ns.p99 < 101_000)
  assert.ok(Math.abs(result.lag_ns.p99 - 3.92e9) < 5e6)
  assert.is(judgeLag([result], 8400).shortest_reliable_timeout_ns, 50e9)
})

test('the ordinary lag of a timer that is shorter than its source can keep is not watered down', () => {
  for (const [source, intervalMs, lagNs] of [
    ['timeout', 0.1, 1_000_000],
    ['sleep', 0.001, 55_000],
  ]) {
    const { lag_ns, raw_lag_ns } = seriesWith(source, intervalMs, Array(100).fill(lagNs))
    assert.equal(lag_ns, raw_lag_ns)
  }
})

const figures = (source, p99, samples = 1000, interval_ns = 1e6) => ({
  source,
  samples,
  due: samples,
  interval_ns,
  lag_ns: samples > 0 ? { p99, max: p99 * 2 } : null,
})

test('the verdict follows the worst timer that programs use, and states its basis', () => {
  const shortest = (...results) => judgeLag(results, 5000).shortest_reliable_timeout_ns
  assert.is(shortest(figures('timeout', 310_000), figures('sleep', 9e9)), 5e6)
  assert.is(shortest(figures('timeout', 1000)), 1e6)
  assert.is(shortest(figures('sleep', 15_000)), 200_000)
  assert.equal(judgeLag([figures('timeout', 310_000), figures('interval', 1000, 2000)], 5000), {
    shortest_reliable_timeout_ns: 5e6,
    duration_needed_ns: null,
    basis: { duration_ns: 5e9, samples: 3000, due: 3000, p99_ns: 310_000, max_ns: 620_000 },
    verdict:
      'The shortest timeout that this host keeps reliably is 5ms (p99 within 10%), ' +
      'going by 3,000 wake-ups in 5s, the worst 620µs late.',
  })
})

test('a run that cannot support a verdict has none, and names a duration that would', () => {
  const runs = [
    [[figures('timeout', 1000, 50)], 60, '2s'],
    [[figures('timeout', 1000, 999)], 5000, '10s'],
    [[figures('sleep', 1000, 5000, 10_000)], 400, '2s'],
    [[figures('timeout', 1000), figures('interval', 0, 0)], 5000, '2s'],
    [[figures('broker', 1000, 120, 20e6)], 5000, '1m'],
    [[figures('sleep', 0, 0, 600e9)], 1000, '7d16h'],
  ]
  for (const [results, elapsedMs, needed] of runs) {
    const { shortest_reliable_timeout_ns, duration_needed_ns, verdict } = judgeLag(results, elapsedMs)
    assert.is(shortest_reliable_timeout_ns, null)
    assert.ok(duration_needed_ns > elapsedMs * 1e6 || results.some(({ samples }) => samples === 0))
    assert.match(verdict, new RegExp(`^No verdict: .* --duration ${needed}\\.$`))
  }
})

function firingLog(collections = [], readyAtMs = 100) {
  const totals = { ranMs: 1, queuedMs: 0, busyMs: 1 }
  const witness = {
    read: (into) => Object.assign(into, totals),
    noteSpike() {},
    takeCollections: () => collections.splice(0),
  }
  const log = new FiringLog({ intervalMs: 1, thresholdMs: 2 }, witness)
  log.start(100, readyAtMs)
  return { log, totals }
}

test('a stall counts wherever it falls: in a wait, between two waits, before the first or past the end', () => {
  const { log } = firingLog()
  log.fired(151.25, 0.25)
  log.fired(152.75, 0.25)
  log.fired(183.75, 30)
  log.fired(225, 0.25)
  log.end(246)
  const { samples, spikes } = log.drain()
  assert.equal(samples, [51.25, 50.25, 0.25, 52.75, 0.25, 0.25, 83.75, 30, 30, 125, 40.25, 0.25, 146, 20, NaN])
  assert.is(spikes.length, 4)
  log.end(247.5)
  assert.equal(log.drain(), { samples: [], spikes: [] })
})

test("a thread's start is no lag, unless it was a stall", () => {
  const firstLagMs = (readyAtMs) => {
    const { log } = firingLog([], readyAtMs)
    log.fired(readyAtMs + 1, 0)
    return log.drain().samples[1]
  }
  assert.equal([105, 600].map(firstLagMs), [0, 500])
})

test('a spike carries what its thread did since the firing before, and the collections that overlap it', () => {
  const { log, totals } = firingLog([
    { startTime: 100, duration: 0.5 },
    { startTime: 101.5, duration: 6 },
  ])
  totals.queuedMs = 7
  log.fired(101, 0)
  Object.assign(totals, { ranMs: 9, queuedMs: 9, busyMs: 9 })
  log.fired(112, 10)
  const thread = { ranMs: 8, queuedMs: 2, busyMs: 8, collectingMs: 5.5 }
  assert.equal(log.drain().spikes, [{ atMs: 12, lagMs: 10, thread }])
})

test('a collection that is reported before the firing that it held up still counts for it', () => {
  const { log } = firingLog([{ startTime: 102, duration: 8 }])
  log.fired(101, 0)
  log.drain()
  log.fired(112, 10)
  assert.is(log.drain().spikes[0].thread.collectingMs, 8)
})

test('a wait for a core that began just after a firing is evidence for the gap that it made', () => {
  const { log, totals } = firingLog()
  totals.queuedMs = 30
  log.fired(101, 0)
  log.fired(132, 0)
  log.fired(143, 10)
  assert.equal(
    log.drain().spikes.map(({ lagMs, thread }) => [lagMs, thread.queuedMs]),
    [
      [30, 30],
      [10, 0],
    ],
  )
})

test('a list of cores reads as taskset reads it, and is held to the cores that exist', () => {
  const files = { '/sys/devices/system/cpu/online': '0-3,6', '/proc/self/status': 'x\nCpus_allowed_list:\t2-7\n' }
  const parse = (text) => parseCpuList(text, (path) => files[path])
  assert.equal(['6, 0-1,1', 'ALL'].map(parse), [
    [0, 1, 6],
    [2, 3, 6],
  ])
  assert.throws(() => parse('4'), /has no core 4/)
  for (const text of ['', '3-1', '-1', '0,', '1.5', '0-99999999999']) assert.throws(() => parse(text), /such as 0,2-3/)
  assert.throws(() => parseCpuList('all', () => undefined), /needs Linux/)
})

test.run()
