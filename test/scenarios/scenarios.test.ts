import { suite } from 'uvu'

import { serverKind } from '../support/server.js'
import { readScenarioFiles } from './player/format.js'
import { check, describeMismatches, limitConcurrency } from './player/play.js'

const REFERENCE_ATTEMPTS = 4
const limited = limitConcurrency(serverKind === 'reference' ? 16 : 4)
const alone = limitConcurrency(1)

/**
 * nats-server runs on real time, so a stall of the machine can let an ack wait lapse between two steps. A recording
 * that has drifted fails every time; our broker gets one attempt.
 */
async function play({ steps }, storage) {
  let mismatches = await limited(() => check(steps, serverKind, storage))
  for (
    let attempt = 2;
    serverKind === 'reference' && mismatches.length > 0 && attempt <= REFERENCE_ATTEMPTS;
    attempt++
  ) {
    mismatches = await alone(() => limited(() => check(steps, serverKind, storage)))
  }
  return describeMismatches(mismatches)
}

const plays = readScenarioFiles()
  .flatMap(({ name, scenarios }) =>
    scenarios.flatMap((scenario) =>
      scenario.storageTypes.map((storage) => ({ title: `${name}: ${scenario.title} (${storage})`, scenario, storage })),
    ),
  )
  .filter(({ title }) => new RegExp(process.env.SCENARIO ?? '').test(title))

const test = suite('scenarios')

// uvu runs one test at a time, and a scenario mostly waits: all start together, and each test collects its own.
test.before(() => {
  for (const entry of plays) entry.report = play(entry.scenario, entry.storage).catch((error) => error.stack)
})

for (const entry of plays) {
  test(entry.title, async () => {
    const report = await entry.report
    if (report) throw Object.assign(new Error(`- recorded, + actual\n${report}`), { stack: '' })
  })
}

test.run()
