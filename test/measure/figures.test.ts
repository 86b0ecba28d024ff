import fc from 'fast-check'
import { suite } from 'uvu'
import * as assert from 'uvu/assert'

import { Bitset } from '../../src/measure/bitset.js'
import { Histogram } from '../../src/measure/histogram.js'
import { observeHost } from '../../src/measure/host.js'
import { hostWarnings } from '../../src/measure/lag/verdict.js'
import { Recording, TICK_MS } from '../../src/measure/recording.js'

const test = suite('figures')

test('a histogram that crossed threads keeps exact extremes, and percentiles to three digits', () => {
  const values = fc.array(fc.integer({ min: 0, max: 2e9 }), { minLength: 1, maxLength: 200 })
  const holds = (list) => {
    const [source, merged] = [new Histogram(), new Histogram()]
    for (const value of list) source.record(value)
    merged.add(source.drain())
    const sorted = list.toSorted((one, other) => one - other)
    const { min, p50, max } = merged.distribution()
    const median = sorted[Math.ceil(list.length / 2) - 1]
    assert.equal([source.distribution(), merged.count, min, max], [null, list.length, sorted[0], sorted.at(-1)])
    assert.ok(Math.abs(p50 - median) <= median / 1000 + 1, `${p50} for ${median}`)
    assert.is(
      merged.bars().reduce((sum, bar) => sum + bar.count, 0),
      list.length,
    )
  }
  fc.assert(fc.property(values, holds), { seed: 1, numRuns: 50 })
})

test('a long run keeps a bounded timeline that still shows its spike', () => {
  const recording = new Recording()
  for (let tick = 1; tick <= 5000; tick++) recording.add(tick * TICK_MS, 10, [tick === 77 ? 9e9 : 1000, 10])
  const timeline = recording.timeline()
  assert.ok(timeline.length >= 60 && timeline.length <= 120)
  assert.ok(timeline.every((point) => point.per_sec === 40))
  assert.equal(timeline.filter((point) => point.max_ns === 9e9).length, 1)
  assert.is(timeline.at(-1).at_ns, 5000 * TICK_MS * 1e6)
})

test('a bitset acts like a set, past 2^32 too', () => {
  const value = fc.oneof(
    fc.nat(70_000),
    fc.nat(50).map((offset) => 2 ** 33 + offset),
  )
  const agrees = (added, removed) => {
    const [bits, other, model] = [new Bitset(), new Bitset(), new Set()]
    for (const each of added) assert.is(bits.add(each), model.size < model.add(each).size)
    for (const each of removed) other.add(each)
    assert.equal([...bits.without(other)].sort(), [...model].filter((each) => !removed.includes(each)).sort())
  }
  fc.assert(fc.property(fc.array(value), fc.array(value), agrees), { seed: 2, numRuns: 30 })
})

test('a bitset sheds its full prefix and still answers for it', () => {
  const [full, holed] = [new Bitset(), new Bitset()]
  for (let value = 0; value < 200_000; value++) {
    full.add(value)
    if (value !== 40_000) holed.add(value)
  }
  assert.equal([full.state.pages.size, full.has(5), full.add(5), full.has(200_000)], [1, true, false, false])
  assert.equal([...full.without(holed)], [40_000])
})

test('the host is read from either version of control groups, as changes during the run', () => {
  const layouts = [
    {
      cgroup: '0::/pod/job',
      folder: '/sys/fs/cgroup/pod',
      limit: { 'cpu.max': '50000 100000' },
      time: 'throttled_usec 7000',
    },
    {
      cgroup: '4:cpu,cpuacct:/pod/job',
      folder: '/sys/fs/cgroup/cpu/pod',
      limit: { 'cpu.cfs_quota_us': '50000', 'cpu.cfs_period_us': '100000' },
      time: 'throttled_time 7000000',
    },
  ]
  for (const { cgroup, folder, limit, time } of layouts) {
    const files = { '/proc/self/cgroup': cgroup, '/proc/stat': 'cpu  10 0 0 10 0 0 0 5 0 0' }
    for (const [name, text] of Object.entries(limit)) files[`${folder}/${name}`] = text
    files[`${folder}/cpu.stat`] = `nr_throttled 2\n${time.replace(/\d+/, '0')}`
    const describe = observeHost((path) => files[path])
    files[`${folder}/cpu.stat`] = `nr_throttled 5\n${time}`
    files['/proc/stat'] = 'cpu  50 0 0 60 0 0 0 15 0 0'
    const host = describe()
    assert.equal(
      [host.cpu_quota_cores, host.throttled_periods, host.throttled_ns, host.steal_share],
      [0.5, 3, 7e6, 0.1],
    )
    assert.match(hostWarnings(host).join(' '), /quota paused this process 3 times, for 7ms in all.*10% of the CPU time/)
  }
  const silent = observeHost(() => undefined)()
  assert.equal(
    [silent.clock_source, silent.timer_slack_ns, silent.cpu_quota_cores, silent.steal_share],
    [null, null, null, null],
  )
})

test.run()
