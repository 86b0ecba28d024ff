// Rewrites the output in scenario files from nats-server: npm run record [text in a file name or title...]
import { writeFileSync } from 'node:fs'

import { mergeStorageTypes, printScenarios, readScenarioFiles } from './format.js'
import { check, describeMismatches, limitConcurrency, observe } from './play.js'

const ATTEMPTS = 3
const REPLAY_PATIENCE_MS = 2000
const wanted = process.argv.slice(2)
const limited = limitConcurrency(8)

/** A recording counts only once it has been played back. */
async function record(scenario) {
  const { steps, storageTypes } = scenario
  for (let attempt = 1; ; attempt++) {
    const [first, second] = await Promise.all(storageTypes.map((storage) => observe(steps, 'reference', storage)))
    steps.forEach((step, at) => (step.recorded = second ? mergeStorageTypes(first[at], second[at]) : first[at]))
    const replays = storageTypes.map((storage) =>
      check(steps, 'reference', storage, { patienceMs: REPLAY_PATIENCE_MS }),
    )
    const mismatches = (await Promise.all(replays)).flat()
    if (mismatches.length === 0) return
    console.error(`"${scenario.title}" did not repeat on attempt ${attempt}:\n${describeMismatches(mismatches)}`)
    if (attempt === ATTEMPTS) return void (process.exitCode = 1)
  }
}

await Promise.all(
  readScenarioFiles().map(async ({ name, path, scenarios }) => {
    const isWanted = ({ title }) => wanted.length === 0 || wanted.some((text) => `${name} ${title}`.includes(text))
    const chosen = scenarios.filter(isWanted)
    if (chosen.length === 0) return
    await Promise.all(chosen.map((scenario) => limited(() => record(scenario))))
    writeFileSync(path, printScenarios(scenarios))
    console.log(`${name}: recorded ${chosen.length} of ${scenarios.length}`)
  }),
)
