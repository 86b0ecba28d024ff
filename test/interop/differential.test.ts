// Random steps are taken on our broker, then on nats-server, which must answer alike. A difference is shrunk and
// printed as a scenario. To search further: DIFFERENTIAL_SEED=7 DIFFERENTIAL_RUNS=500 npm run test:interop -- differential
import fc from 'fast-check'
import { suite } from 'uvu'

import { printScenarios } from '../scenarios/player/format.js'
import { check, describeMismatches, observe } from '../scenarios/player/play.js'
import { randomCounting, randomScheduling, randomSettings, randomSteps } from './random-steps.js'

const seed = Number(process.env.DIFFERENTIAL_SEED ?? 1)
const numRuns = Number(process.env.DIFFERENTIAL_RUNS ?? 12)
const SHRINKING_PATIENCE_MS = 250
const CONFIRMING_PATIENCES_MS = [1000, 3000, 5000]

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

for (const [what, arbitrary] of Object.entries({
  'steps under limits retention': randomSteps('limits'),
  'steps under interest retention': randomSteps('interest'),
  'steps on a work queue': randomSteps('workqueue'),
  increments: randomCounting(),
  schedules: randomScheduling(),
  settings: randomSettings(),
})) {
  test(`random ${what} get the same answers from both servers`, async () => {
    let report
    const property = fc.asyncProperty(arbitrary, async (candidate) => {
      const difference = await findDifference(candidate, report ? [SHRINKING_PATIENCE_MS] : CONFIRMING_PATIENCES_MS)
      report = difference ?? report
      return difference === undefined
    })
    const { failed, errorInstance } = await fc.check(property, { seed, numRuns })
    if (failed) throw report ? Object.assign(new Error(`With seed ${seed}:\n${report}`), { stack: '' }) : errorInstance
  })
}

test.run()
