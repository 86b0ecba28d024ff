import { readdirSync, readFileSync } from 'node:fs'

import { suite } from 'uvu'
import * as assert from 'uvu/assert'

import { scenarioJsonSchema, SCHEMA_PATH } from '../../scripts/stress-schema.js'
import { readDocument } from '../../src/files/document.js'
import { Gates } from '../../src/measure/gates.js'
import { adjustScenario } from '../../src/measure/stress/adjust.js'
import { builtInScenario, SCENARIO_NAMES } from '../../src/measure/stress/built-in.js'
import { faultTracks } from '../../src/measure/stress/faults/schedule.js'
import { History } from '../../src/measure/stress/history.js'
import { checkScenario, withDurations } from '../../src/measure/stress/scenario.js'
import { STRESS_METRICS } from '../../src/measure/stress/summary.js'
import { formatDuration } from '../../src/timers/duration.js'
import { summarizeStress } from '../../src/measure/stress/summary.js'

const test = suite('stress scenarios')
const named = (name, durationMs = undefined) => checkScenario(builtInScenario(name, durationMs), name)

test('the published JSON Schema is fresh, and the examples are valid', async () => {
  assert.equal(
    JSON.parse(readFileSync(SCHEMA_PATH, 'utf8')),
    JSON.parse(JSON.stringify(scenarioJsonSchema())),
    'Run: npx tsx scripts/stress-schema.ts',
  )
  const files = readdirSync('docs/examples').filter((name) => /\.(yaml|json)$/.test(name))
  assert.ok(files.length > 0)
  for (const file of files) {
    const { gates } = checkScenario(await readDocument(`docs/examples/${file}`), file)
    assert.not.throws(() => new Gates(gates, STRESS_METRICS))
  }
})

test('every named scenario reads back from its printed form', () => {
  for (const name of SCENARIO_NAMES) {
    const printed = withDurations(named(name), formatDuration)
    assert.equal(withDurations(checkScenario(printed, name), formatDuration), printed)
  }
})

test('a mistake in a file is named with its place', () => {
  const base = { producers: [{}], phases: [{ duration: '1s' }] }
  const withFault = (fault) => ({ ...base, phases: [{ duration: '1s', faults: [fault] }] })
  for (const [document, problem] of [
    [{ ...base, consumer: [] }, /the key consumer is unknown/],
    [{ ...base, phases: [{ duration: 5 }] }, /phases\[0\].duration: .*needs a unit/],
    [{ ...base, producers: [{ size: 4 }] }, /producers\[0\].size: it must be at least 16/],
    [{ ...base, producers: [{ encode: { format: 'cbor' } }] }, /encode are only for workers/],
    [{ ...base, kv: {} }, /exactly one of/],
    [{ kv: {} }, /at least one phase/],
    [{ ...base, consumers: [{}, {}] }, /two consumers are called consumer/],
    [withFault({ kind: 'cut', target: 'shop' }), /faults\[0\]: no client is called shop/],
    [withFault({ kind: 'command' }), /kind: command and run go together/],
    [withFault({ kind: 'kill', at: '2s' }), /past the end of its phase/],
  ]) {
    assert.throws(() => checkScenario(document, 'f.yaml'), problem)
  }
})

test('flags adjust a scenario, and one that does not apply is refused', () => {
  const { phases } = adjustScenario(named('reconnect'), { durationMs: 1000 })
  assert.equal([phases.map(({ duration }) => duration), phases[1].faults[0].at], [[300, 700], 100])
  assert.is(adjustScenario(named('workqueue'), { durationMs: 1000 }).workqueue.rounds, 0)
  assert.throws(() => adjustScenario(named('kv'), { workqueue: { items: 5 } }), /--items does not apply to kv/)
})

test('a seed repeats the fault schedule, and another changes it', () => {
  const schedule = (seed) => faultTracks(named('crash', 60_000).phases, seed).map(({ times }) => [...times])
  assert.equal(schedule(7), schedule(7))
  assert.not.equal(schedule(7), schedule(8))
  assert.ok(schedule(7)[0].length >= 2 && schedule(7)[0].every((atMs) => atMs < 60_000))
})

test('history keeps what is unsettled, with the faults around it, and lets old settled messages go', () => {
  let nowMs = 0
  const history = new History(() => nowMs++)
  history.noteFault('too early to matter')
  history.begin(-1, 'published')
  history.noteFault('cut')
  history.note(-1, 'delivery #', 2)
  for (let id = 0; id < 40_000; id++) {
    history.begin(id, 'published')
    history.settle(id)
  }
  assert.equal(
    history.of(-1).map(({ event }) => event),
    ['published', 'cut', 'delivery 2'],
  )
  assert.equal([history.of(0).length, history.of(39_999).length], [0, 1])
})

test('a redelivery after nats-server was killed names the flag that accepts it', () => {
  const invariants = [{ name: 'no_redelivery', description: '', held: false, violations: 1 }]
  const fault_outcomes = [{ kind: 'kill', happened: 1, seen: 1 }]
  const result = { invariants, fault_outcomes, violations: [], gates: [], faults: [], phases: [], details: {} }
  const detailOn = (server) => summarizeStress({ ...result, server }).checks[0].detail
  assert.match(detailOn({ version: '2.15.2' }), '--waive no_redelivery')
  assert.is(detailOn({ midge: '0.1.0' }), '1 violation')
})

test.run()
