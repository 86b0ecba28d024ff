import { writeFileSync } from 'node:fs'
import { join } from 'node:path'

import { suite } from 'uvu'
import * as assert from 'uvu/assert'

import { readBaseline } from '../../src/measure/baseline.js'
import { BENCH_METRICS } from '../../src/measure/bench/summary.js'
import { Gates } from '../../src/measure/gates.js'
import { observeHost } from '../../src/measure/host.js'
import { lagMetrics } from '../../src/measure/lag/metrics.js'
import { Recording } from '../../src/measure/recording.js'
import { renderCsv } from '../../src/measure/report/csv.js'
import { renderHtml } from '../../src/measure/report/html.js'
import { renderJunit } from '../../src/measure/report/junit.js'
import { scratchFolder } from '../support/scratch.js'

const test = suite('gates and reports')

const RESULT = {
  lost: 0,
  duplicated: null,
  msgs_per_sec: 95_000,
  bytes_per_sec: 2 ** 21,
  latency_ns: { p99: 5e6, p999: 9e6 },
}

test('gates read units, spellings and shares of a baseline', () => {
  const expected = {
    'p99<5ms': false,
    'p99<=5ms': true,
    ' P99.9 < 0.01 s ': true,
    'lost==0': true,
    'lost=0': true,
    'lost!=0': false,
    'rate>=100000': false,
    'rate>90k/s': true,
    'bytes_per_sec>=2MB': true,
    'rate>=90%': true,
    'rate>=95.5%': false,
    'duplicated==0': false,
    'duplicated!=0': false,
  }
  const gates = new Gates(Object.keys(expected), BENCH_METRICS, { msgs_per_sec: 100_000 })
  assert.equal(Object.fromEntries(gates.evaluate(RESULT).map(({ gate, passed }) => [gate, passed])), expected)
  assert.equal(gates.compare(RESULT), [{ metric: 'rate', unit: 'per_sec', baseline: 100_000, actual: 95_000 }])
})

test('gates take any percentile, exactly from a run and from the curve of a baseline', () => {
  const recording = new Recording()
  recording.add(1, 1, Array.from({ length: 1000 }, (_, index) => [index + 1, 100]).flat())
  const result = { latency_ns: recording.distribution(), ...recording.detail() }
  const expressions = ['p95<1s', 'p12.5<1s', 'p99.99<1s', 'p9999<1s', 'p100<1s', 'p95<=100%']
  const gates = new Gates(expressions, BENCH_METRICS, JSON.parse(JSON.stringify(result))).evaluate(result)
  assert.equal(
    gates.map(({ actual }) => actual),
    [950, 125, 1000, 1000, 1000, 950],
  )
  assert.ok(Math.abs(gates[5].baseline - 950) < 2)
  assert.is(new Gates(['p95<1s'], BENCH_METRICS).evaluate({ ...result, latency_ns: null })[0].passed, false)
})

test('gates compare counts, and fail if either is not known', () => {
  const expected = {
    'received==sent': false,
    'received>=99.9%sent': true,
    'lost<=0.1%sent': true,
    'lost<0.1% of sent': false,
    'lost>=duplicated': false,
  }
  const gates = new Gates(Object.keys(expected), BENCH_METRICS)
  const results = gates.evaluate({ sent: 1000, received: 999, lost: 1, duplicated: null })
  assert.equal(Object.fromEntries(results.map(({ gate, passed }) => [gate, passed])), expected)
})

test('a gate that cannot be read is a usage error that says why', () => {
  for (const [gate, reason] of [
    ['p99', 'is not a gate'],
    ['p99<', 'is not a gate'],
    ['p99<5', 'needs a unit'],
    ['constructor==0', 'unknown metric'],
    ['lost==few', 'not a whole number'],
    ['lost<=1%snet', 'unknown metric, snet'],
    ['lost<p99', 'not measured in the same unit'],
    ['p101<1s', 'unknown metric'],
    ['rate>=1,000', 'ambiguous'],
    ['p99<110%', 'The baseline has no p99'],
  ]) {
    assert.throws(
      () => new Gates([gate], BENCH_METRICS, {}),
      (error) => error.exitCode === 2 && error.message.includes(reason),
      gate,
    )
  }
})

test('a gate holds for every source, and reports the worst', () => {
  const results = [
    { source: 'timeout', samples: 10, lag_ns: { p99: 3e6 } },
    { source: 'sleep', samples: 8, lag_ns: { p99: 1e6 } },
  ]
  const expressions = ['p99<2ms', 'sleep.p99<2ms', 'samples>=5', 'p99<=200%']
  const gates = new Gates(expressions, lagMetrics(['timeout', 'sleep']), { results: [results[0]] })
  assert.equal(
    gates.evaluate({ results }).map(({ passed, source }) => [passed, source]),
    [
      [false, 'timeout'],
      [true, 'sleep'],
      [true, 'sleep'],
      [false, 'sleep'],
    ],
  )
})

test('a baseline reads as PowerShell saves it, and anything else is refused by cause', () => {
  const read = (content) => {
    const path = join(scratchFolder(), 'baseline.json')
    writeFileSync(path, content)
    return readBaseline(path, 'bench')
  }
  assert.equal(read(Buffer.from('\uFEFF{\r\n"lost": 1}', 'utf16le')), { lost: 1 })
  assert.throws(() => read(''), /empty/)
  assert.throws(() => read('[]'), /not a result/)
  assert.throws(() => read('{"error": {}}'), /holds an error/)
  assert.throws(() => read('{"format": 2}'), /newer midge/)
})

test("a user's text stays text in every report", () => {
  const text = '=1+1,"<script>\x1b&'
  const record = {
    measurement: 'stress',
    started_at: '2030-01-01T00:00:00Z',
    duration_ns: 1,
    host: observeHost()(),
    warnings: [text],
    settings: { text },
  }
  const timeline = [{ at_ns: 1e9, per_sec: 0, p50_ns: null, p99_ns: 0, max_ns: 0 }]
  const summary = {
    ...{
      title: text,
      record,
      quantity: 'Lag',
      rateLabel: 'Rate',
      figures: [[text, text]],
      tables: [],
      rows: [{ text, none: null, count: -1 }],
    },
    series: [
      { name: text, distribution: null, facts: [], percentiles: [{ percentile: 0, ns: 0 }], histogram: [], timeline },
    ],
    checks: [{ name: text, passed: false, detail: text, evidence: [text] }],
  }
  for (const page of [renderHtml(summary), renderJunit(summary)]) {
    assert.not.ok(['<script', '\x1b', 'NaN', 'Infinity'].some((unwanted) => page.includes(unwanted)))
    assert.match(page, '&quot;&lt;script&gt;\uFFFD&amp;')
  }
  assert.not.match(renderHtml(summary), /(src|href)=|url\(/)
  assert.match(renderJunit(summary), 'tests="2" failures="1"')
  assert.is(renderCsv(summary), `text,none,count\n"'=1+1,""<script>\x1b&",,-1\n`)
})

test.run()
