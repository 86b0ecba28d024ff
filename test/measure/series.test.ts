import { suite } from 'uvu'
import * as assert from 'uvu/assert'

import { TIMINGS } from '../../src/measure/bench/result.js'
import { findMax, nextRate } from '../../src/measure/bench/series/find-max.js'
import { hopelessCheck } from '../../src/measure/bench/series/hopeless.js'
import { BENCH_METRICS, summarizeBench } from '../../src/measure/bench/summary.js'
import { Judge } from '../../src/measure/judge.js'
import { Recording } from '../../src/measure/recording.js'

const test = suite('searches and hopeless runs')

const judgeOf = (gate) => new Judge({ metrics: BENCH_METRICS, summarize: summarizeBench }, [gate])

/** 100 of 1,000 requests are done: 5 were refused, and 20 took a second. */
function soFar(more = {}) {
  const recording = new Recording()
  recording.add(1, 95, [1e6, 75, 1e9, 20])
  const counts = { planned: 1000, sent: 100, unsent: 900, received: 95, errors: 5, timeouts: 0, lost: 0, unknown: 0 }
  const timings = { latency_ns: recording.distribution(), ...recording.detail(), [TIMINGS]: recording.total.counts() }
  return {
    role: 'service request',
    settings: {},
    warnings: [],
    msgs_per_sec: 1,
    bytes_per_sec: 1,
    ...counts,
    ...timings,
    ...more,
  }
}

test('a search comes within 10% of any limit, in few steps', () => {
  for (const limit of [0, 1, 2, 7, 99, 100, 101, 4321, 2.5e6]) {
    let [held, failed, steps] = [undefined, undefined, 0]
    for (let rate = 100; rate !== undefined; rate = nextRate(held, failed, 1e8), steps++) {
      if (rate <= limit) held = rate
      else failed = rate
    }
    assert.ok((held ?? 0) <= limit && (held ?? 0) * 1.1 >= limit && steps <= 14, `${held} for ${limit} in ${steps}`)
  }
})

test('a search says when the generator was the limit', async () => {
  const run = async ({ rate }) =>
    soFar({ planned: 100, unsent: rate > 400 ? 50 : 0, errors: 0, generator_limited: rate > 400, settings: { rate } })
  const series = { run, judge: judgeOf('lost==0'), signal: new AbortController().signal, say() {} }
  const { max_rate, limited_by, warnings } = await findMax(series, { from: 100, to: 1e6 })
  assert.equal([max_rate, limited_by], [400, 'generator'])
  assert.match(warnings.join(), 'The generator was the limit')
})

test('a gate is hopeless only if no rest of the run can save it', () => {
  const expected = {
    'errors==0': true,
    'errors<5': true,
    'errors<=5': false,
    'errors<=0.4%sent': true,
    'errors<=1%sent': false,
    'errors==6': false,
    'errors>10': false,
    'received==sent': true,
    'received>=990': false,
    'received<100': false,
    'unsent==0': false,
    'max<1s': true,
    'p99<500ms': true,
    'p95<500ms': false,
    'p50>1ms': false,
    'rate>1000': false,
  }
  for (const [gate, isHopeless] of Object.entries(expected))
    assert.is(hopelessCheck(judgeOf(gate), soFar(), false), isHopeless ? gate : undefined, gate)
  assert.is(hopelessCheck(judgeOf('p99<500ms'), soFar({ planned: null }), false), undefined)
  assert.is(hopelessCheck(judgeOf('max<1s'), soFar(), true), undefined)
  assert.is(hopelessCheck(judgeOf('lost==0'), soFar({ errors: 11 }), false), 'at most 1% errors')
})

test.run()
