// npm run simulate                     10,000 seeds
// npm run simulate -- 4711             one seed again
// npm run simulate -- 1-500 --no-sync  on a disk that ignores syncs, which must fail
// npm run simulate -- --log            one log alone, against an exact model
import { parseArgs } from 'node:util'

import { runBrokerScenario } from './broker-scenario.js'
import { runLogScenario } from './log-scenario.js'

const FAILURES_SHOWN_MAX = 10

const { values, positionals } = parseArgs({
  options: { 'no-sync': { type: 'boolean' }, log: { type: 'boolean' } },
  allowPositionals: true,
})
const [, first, last = first] = /^(\d+)(?:-(\d+))?$/.exec(positionals[0] ?? '1-10000') ?? []
if (first === undefined) throw new Error(`Expected a seed or a range such as 1-500, not ${positionals[0]}`)

const run = values.log ? runLogScenario : runBrokerScenario
const flags = Object.keys(values).map((name) => ` --${name}`)
let passed = 0
let failed = 0
for (let seed = Number(first); seed <= Number(last) && failed < FAILURES_SHOWN_MAX; seed++) {
  try {
    await run(seed, { ignoredSyncs: values['no-sync'] ? ['file', 'folder'] : [] })
    passed++
  } catch (error) {
    failed++
    console.log(
      `${first === last ? error.stack : error.message}\n  replay: npm run simulate -- ${seed}${flags.join('')}`,
    )
  }
  if (seed % 1000 === 0) console.log(`seed ${seed}`)
}
console.log(`${passed} passed, ${failed} failed`)
process.exitCode = failed > 0 ? 1 : 0
