// Causes, on readings as Linux gives them. test/e2e/timer-lag-spikes.test.ts provokes those that need no privileges.
import { suite } from 'uvu'
import * as assert from 'uvu/assert'

import { SpikePrinter } from '../../src/cli/measure/spike-printer.js'
import { watchCollections } from '../../src/measure/lag/probes/collections.js'
import { digestSpikes } from '../../src/measure/lag/spikes/digest.js'
import { hostReader } from '../../src/measure/lag/spikes/host-readings.js'
import { SpikeLog, SPIKES_KEPT } from '../../src/measure/lag/spikes/spike-log.js'
import { SpikeTracer } from '../../src/measure/lag/spikes/spike-tracer.js'
import { ManualClock } from '../../src/timers/manual-clock.js'

const test = suite('lag causes')
const START = Date.parse('2026-03-01T12:00:00Z')
const SLEEP = { source: 'sleep' }

const pressure = (totalUs) =>
  `some avg10=1.47 avg60=0.45 avg300=0.13 total=${732801 + totalUs}\nfull avg10=1.23 avg60=0.31 avg300=0.06 total=493264`

function filesOf({ atMs, asleepMs = 0, throttledUs = 0, frozenUs = 0, steal = [0, 0], memoryUs = 0, ioUs = 0 }) {
  return {
    '/proc/self/cgroup': '0::/pod/job',
    '/proc/uptime': `${(411.89 + (atMs + asleepMs) / 1000).toFixed(2)} 441.02`,
    '/proc/stat': [
      `cpu  24929 0 5306 44102 854 0 133 ${89 + steal[0] + steal[1]} 0 0`,
      `cpu0 12028 0 2362 23112 133 0 23 ${44 + steal[0]} 0 0`,
      `cpu1 12901 0 2943 20989 720 0 109 ${45 + steal[1]} 0 0`,
      'intr 1893472 0 0',
    ].join('\n'),
    '/proc/pressure/memory': pressure(memoryUs),
    '/sys/fs/cgroup/pod/job/cgroup.type': 'domain',
    '/sys/fs/cgroup/pod/job/io.pressure': pressure(ioUs),
    '/sys/fs/cgroup/pod/job/memory.pressure': pressure(memoryUs),
    '/sys/fs/cgroup/pod/job/cgroup.stat.local': `frozen_usec ${frozenUs}`,
    '/sys/fs/cgroup/pod/cpu.max': '50000 100000',
    '/sys/fs/cgroup/pod/cpu.stat': `nr_periods 90\nnr_throttled 4\nthrottled_usec ${180000 + throttledUs}`,
  }
}

function tracerOn(filesFor = filesOf) {
  let now = { atMs: 0 }
  const read = hostReader(
    {
      elapsedMs: () => now.atMs,
      wallMs: () => START + now.atMs + (now.asleepMs ?? 0) + (now.stepMs ?? 0),
      continues: () => now.continues ?? 0,
      majorFaults: () => now.faults ?? 0,
    },
    (path) => filesFor(now)[path],
  )
  const [spikes, suspensions] = [[], []]
  const tracer = new SpikeTracer(read(), [SLEEP], 2, {
    onSpike: (spike) => spikes.push(spike),
    onSuspended: (_, suspendedMs) => suspensions.push(Math.round(suspendedMs / 100) * 100),
  })
  const readAt = (atMs, changes = {}) => {
    now = { ...now, ...changes, atMs }
    tracer.addReading(read())
  }
  const spikeAt = (atMs, lagMs, thread = {}, id = SLEEP) =>
    tracer.add(id, { atMs, lagMs, thread: { ranMs: 0.02, queuedMs: 0, busyMs: 0, collectingMs: 0, ...thread } })
  return { spikes, suspensions, readAt, spikeAt }
}

const RUNNING = { ranMs: 39, busyMs: 39 }
const CASES = [
  ['stopped', {}, { continues: 1 }],
  ['stopped', {}, { frozenUs: 40_000 }],
  ['stopped', { ranMs: 2, busyMs: 2, collectingMs: 40 }, { continues: 1 }],
  ['stopped', { ranMs: null, busyMs: 40 }, { continues: 1 }],
  ['throttled', { queuedMs: 39 }, { throttledUs: 78_000 }],
  ['throttled', {}, { throttledUs: 39_000 }],
  ['run_queue', { queuedMs: 39 }, {}],
  ['run_queue', { queuedMs: 39 }, { continues: 1, steal: [9, 9], memoryUs: 90_000 }],
  ['run_queue', { ranMs: 5, busyMs: 5, queuedMs: 35, collectingMs: 40 }, {}],
  ['memory_pressure', {}, { memoryUs: 38_000, ioUs: 38_000, faults: 30 }],
  ['io_pressure', {}, { ioUs: 38_000, faults: 1 }],
  ['gc', { ...RUNNING, collectingMs: 30 }, {}],
  ['gc', { ...RUNNING, collectingMs: 30 }, { throttledUs: 80_000, steal: [9, 9] }],
  ['gc', { ranMs: 15, busyMs: 15, queuedMs: 25, collectingMs: 38 }, {}],
  ['busy', { ...RUNNING, collectingMs: 5 }, {}],
  ['busy', { ranMs: null, busyMs: 39 }, {}],
  ['steal', {}, { steal: [0, 4] }],
  ['steal', {}, { steal: [0, 4] }, 1],
  ['unknown', {}, { steal: [0, 4] }, 0],
  ['unknown', {}, { ioUs: 38_000 }],
  ['unknown', { queuedMs: 5 }, { steal: [1, 1], throttledUs: 3000 }],
  ['unknown', {}, {}],
]

test('a spike of 40 ms gets the cause that explains the most of it, and none without evidence', () => {
  for (const [expected, thread, changes, cpu] of CASES) {
    const { spikes, readAt, spikeAt } = tracerOn()
    spikeAt(50, 40, thread, { ...SLEEP, cpu })
    readAt(100, changes)
    readAt(200)
    assert.equal(
      spikes.map(({ cause }) => cause),
      [expected],
      JSON.stringify([thread, changes, cpu]),
    )
  }
})

test("the whole host's memory pressure counts only if this process had to read pages back", () => {
  const causes = [0, 1].map((faults) => {
    const { spikes, readAt, spikeAt } = tracerOn((now) => ({ ...filesOf(now), '/proc/self/cgroup': '0::/' }))
    spikeAt(50, 40)
    readAt(100, { memoryUs: 38_000, faults })
    readAt(200)
    return spikes[0].cause
  })
  assert.equal(causes, ['unknown', 'memory_pressure'])
})

test('a system without /proc gives unknown', () => {
  const { spikes, readAt, spikeAt } = tracerOn(() => ({}))
  spikeAt(50, 40, { ranMs: null })
  readAt(100)
  readAt(200)
  assert.is(spikes[0].cause, 'unknown')
})

test('only the readings on either side of a spike count, however late it is reported', () => {
  const { spikes, readAt, spikeAt } = tracerOn()
  readAt(100, { throttledUs: 90_000 })
  spikeAt(195, 40)
  readAt(200)
  assert.is(spikes.length, 0)
  readAt(300, { steal: [4, 0] })
  readAt(400)
  readAt(500, { memoryUs: 90_000 })
  spikeAt(370, 40)
  readAt(600, { continues: 1 })
  const spike = { lag_ns: 40e6, source: 'sleep', timer: undefined, cpu: null }
  assert.equal(spikes, [
    { ...spike, at: '2026-03-01T12:00:00.155Z', at_ns: 155e6, cause: 'steal' },
    { ...spike, at: '2026-03-01T12:00:00.330Z', at_ns: 330e6, cause: 'unknown' },
  ])
})

test('a stop is named though its signal is handled after the first reading', () => {
  const { spikes, readAt, spikeAt } = tracerOn()
  spikeAt(600, 590)
  readAt(650)
  readAt(700, { continues: 1 })
  assert.is(spikes[0].cause, 'stopped')
})

test('a suspension is lag that no timer saw; a step of the clock is logged and is no lag', () => {
  const { spikes, suspensions, readAt, spikeAt } = tracerOn()
  readAt(100, { stepMs: 1 })
  readAt(200, { asleepMs: 60_000 })
  readAt(300, { stepMs: -29_999 })
  spikeAt(350, 40)
  readAt(400)
  readAt(500)
  assert.equal(suspensions, [60_000])
  assert.equal(
    spikes.map(({ at, source, cause, lag_ns }) => [at.slice(11, 19), source, cause, Math.round(lag_ns / 1e9)]),
    [
      ['12:00:00', 'sleep', 'suspended', 60],
      ['12:01:00', 'clock', 'clock_step', 30],
      ['12:00:30', 'sleep', 'unknown', 0],
    ],
  )
  const log = new SpikeLog()
  for (const spike of spikes) log.add(spike)
  assert.equal(log.causes().at(-1), { cause: 'clock_step', spikes: 1, lag_ns: 0, max_ns: 30e9, share: 0 })
})

test('the log keeps the largest and the latest, and its shares cover every spike', () => {
  const log = new SpikeLog()
  for (let at_ns = 0; at_ns < 20_000; at_ns++) {
    log.add(at_ns === 77 ? { at_ns, lag_ns: 19_999 * 9e6, cause: 'stopped' } : { at_ns, lag_ns: 3e6, cause: 'gc' })
  }
  const kept = log.spikes().map(({ at_ns }) => at_ns)
  assert.equal([log.count, kept.length, kept.includes(77), kept.at(-1)], [20_000, 2 * SPIKES_KEPT, true, 19_999])
  assert.equal(
    log.causes().map(({ cause, spikes, share }) => [cause, spikes, share]),
    [
      ['stopped', 1, 0.75],
      ['gc', 19_999, 0.25],
    ],
  )
})

test("stalls that overlap are one, and the next step for a server's stall is on the server", () => {
  const log = new SpikeLog()
  assert.is(digestSpikes(log).next_step, null)
  log.add({ at_ns: 1e9, lag_ns: 1e9, source: 'sleep', cause: 'unknown' })
  log.add({ at_ns: 4e9, lag_ns: 9e6, source: 'sleep', cause: 'gc' })
  assert.match(digestSpikes(log).next_step, 'rtla')
  log.add({ at_ns: 1.5e9, lag_ns: 2e9, source: 'broker', cause: 'unknown' })
  const { next_step, spans } = digestSpikes(log)
  assert.match(next_step, "server's host")
  assert.equal(spans, [{ kind: 'stall', name: 'unknown', from_ns: 1e9, to_ns: 3.5e9 }])
})

test('a thread that only sleeps learns of a collection from its heap', () => {
  const watch = watchCollections(false)
  watch.take()
  let found = []
  for (let round = 0; round < 100_000 && found.length === 0; round++) {
    globalThis.garbage = new Array(2000).fill(round)
    watch.noteSpike(50, () => 3)
    found = watch.take()
  }
  delete globalThis.garbage
  assert.equal(found, [{ startTime: 47, duration: 3 }])
})

test('a flood of spikes prints one line a second for each cause', async () => {
  const [clock, lines] = [new ManualClock(), []]
  const printer = new SpikePrinter(clock, (line) => lines.push(line))
  const add = (lag_ns, cause) => printer.add({ at: 'T', source: 'sleep', cpu: 1, lag_ns, cause })
  add(5e6, 'steal')
  await clock.advance(250)
  for (const lagNs of [3e6, 9e6, 4e6]) add(lagNs, 'gc')
  await clock.advance(999)
  assert.equal(lines, ['T  spike of 5ms in sleep cpu1: steal'])
  await clock.advance(1)
  assert.equal(lines.slice(1), ['T  spike of 9ms in sleep cpu1: garbage collection (and 2 smaller)'])
  assert.is(clock.pendingTimers, 0)
})

test.run()
