// Random steps are taken on our broker, then on nats-server, which must answer alike. A difference is shrunk and
// printed as a scenario. To search further: DIFFERENTIAL_SEED=7 DIFFERENTIAL_RUNS=500 npm run test:interop -- differential
import fc from 'fast-check'
import { suite } from 'uvu'

import { printScenarios } from '../scenarios/player/format.js'
import { check, describeMismatches, observe } from '../scenarios/player/play.js'

const seed = Number(process.env.DIFFERENTIAL_SEED ?? 1)
const numRuns = Number(process.env.DIFFERENTIAL_RUNS ?? 12)
const SHRINKING_PATIENCE_MS = 250
const CONFIRMING_PATIENCES_MS = [1000, 3000, 5000]

const oneOf = fc.constantFrom
const upTo = (max) => fc.integer({ min: 1, max })
/** A template whose values are arbitraries. */
const step = (texts, ...parts) => fc.tuple(...parts).map((values) => String.raw(texts, ...values))

const subject = oneOf('s.a', 's.b', 's.c.x')
const consumer = oneOf('A', 'B')
const recentDelivery = step`^${upTo(4)}`
const header = fc.oneof(
  step`Nats-Msg-Id:${upTo(3)}`,
  step`Nats-Expected-Last-Subject-Sequence:${fc.nat(6)}`,
  step`Nats-Rollup:${oneOf('sub', 'sub', 'all')}`,
)
const limit = fc.oneof(
  step`max_msgs: ${oneOf(-1, 2, 5)}`,
  step`max_bytes: ${oneOf(-1, 150)}`,
  step`max_msgs_per_subject: ${oneOf(-1, 1, 2)}`,
  step`discard: ${oneOf('old', 'new')}`,
)
const purge = fc.oneof(
  oneOf('{}'),
  step`{filter: ${subject}}`,
  step`{keep: ${upTo(3)}}`,
  step`{seq: ${upTo(8)}}`,
  step`{filter: ${subject}, keep: 1}`,
)

const action = fc.oneof(
  ...[
    [10, step`pub ${subject} m`],
    [3, step`pub ${subject} m ${header}`],
    [8, step`pull S ${consumer} {batch: ${upTo(3)}, no_wait: true}`],
    [5, step`ack ${consumer} ${recentDelivery}`],
    [1, step`ack ${consumer} ${recentDelivery} ${oneOf('+TERM', '+WPI')}`],
    [3, step`nak ${consumer} ${recentDelivery}${oneOf('', '', ' 1h')}`],
    [2, step`api STREAM.MSG.DELETE.S {seq: ${upTo(8)}}`],
    [1, step`api STREAM.PURGE.S ${purge}`],
    [1, step`stream update S {${limit}}`],
    [1, step`consumer update S ${consumer} {max_deliver: ${oneOf(-1, 2, 3)}}`],
  ].map(([weight, arbitrary]) => ({ weight, arbitrary })),
)

function sequence(retention) {
  const isQueue = retention === 'workqueue'
  const ackPolicy = isQueue ? oneOf('explicit') : oneOf('explicit', 'all', 'none')
  const setUp = fc.tuple(
    step`stream add S {subjects: [s.>], retention: ${oneOf(retention)}, allow_rollup_hdrs: true, ${limit}}`,
    step`consumer add S A {ack_policy: ${ackPolicy}, filter_subject: ${isQueue ? oneOf('s.a') : oneOf('s.>', 's.a')}}`,
    step`consumer add S B {filter_subjects: [s.b, s.c.*], max_deliver: ${oneOf(-1, 1, 2)}}`,
  )
  const looks = ['state S', 'progress S A', 'progress S B']
  return fc
    .tuple(oneOf('memory', 'file'), setUp, fc.array(action, { maxLength: 50, size: 'max' }))
    .map(([storage, first, actions]) => ({
      storage,
      commands: [...first, ...actions.flatMap((command) => [command, ...looks]), 'messages S'],
    }))
}

/** Returns a report if nats-server answers otherwise under every one of the patiences. */
async function findDifference({ storage, commands }, patiencesMs) {
  const steps = commands.map((command, index) => ({ command, place: `step ${index + 1}` }))
  const outputs = await observe(steps, 'midge', storage)
  steps.forEach((entry, index) => (entry.recorded = outputs[index]))
  let mismatches
  for (const patienceMs of patiencesMs) {
    mismatches = await check(steps, 'reference', storage, { patienceMs, stopAtFirst: true })
    if (mismatches.length === 0) return undefined
  }
  const taken = steps.slice(0, steps.indexOf(mismatches[0].step) + 1)
  const actions = taken.filter(({ command }) => !/^(state|progress)/.test(command))
  const scenario = printScenarios([{ title: 'On our broker', storageTypes: [storage], steps: actions }])
  return `${scenario}\n- ours, + nats-server's\n${describeMismatches(mismatches)}`
}

const test = suite('differential')

for (const retention of ['limits', 'interest', 'workqueue']) {
  test(`random steps give the same replies and state under ${retention} retention`, async () => {
    let report
    const property = fc.asyncProperty(sequence(retention), async (candidate) => {
      const difference = await findDifference(candidate, report ? [SHRINKING_PATIENCE_MS] : CONFIRMING_PATIENCES_MS)
      report = difference ?? report
      return difference === undefined
    })
    const { failed, errorInstance } = await fc.check(property, { seed, numRuns })
    if (failed) throw report ? new Error(`With seed ${seed}:\n${report}`) : errorInstance
  })
}

test.run()
