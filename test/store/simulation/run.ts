// npm run simulate                     10,000 seeds
// npm run simulate -- 4711             one seed again
// npm run simulate -- 1-500 --no-sync  on a disk that ignores syncs, which must fail
// npm run simulate -- --log            one log alone, against an exact model
import { fork } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import { parseArgs } from 'node:util'

const FAILURES_SHOWN_MAX = 10
/** A seed takes a small fraction of a second. */
const STALL_SECONDS = 60

const { values, positionals } = parseArgs({
  options: { 'no-sync': { type: 'boolean' }, log: { type: 'boolean' } },
  allowPositionals: true,
})
const [, first, last = first] = /^(\d+)(?:-(\d+))?$/.exec(positionals[0] ?? '1-10000') ?? []
if (first === undefined) throw new Error(`Expected a seed or a range such as 1-500, not ${positionals[0]}`)

/** Seeds run in a child, since only another process can end one that loops without yielding. */
async function serveSeeds() {
  const run = values.log
    ? (await import('./log-scenario.js')).runLogScenario
    : (await import('./broker-scenario.js')).runBrokerScenario
  process.on('disconnect', () => process.exit())
  process.on('message', (seed) => {
    run(seed, { ignoredSyncs: values['no-sync'] ? ['file', 'in place', 'folder'] : [] }).then(
      () => process.send({}),
      (error) => process.send({ failure: first === last ? error.stack : error.message }),
    )
  })
}

/** What went wrong, if anything. */
function failureOf(child, seed) {
  return new Promise((resolve) => {
    const end = ({ failure }) => {
      clearTimeout(watchdog)
      child.off('message', end).off('exit', died)
      resolve(failure)
    }
    const died = (code, signal) => end({ failure: `the process ended with ${signal ?? code}` })
    const watchdog = setTimeout(() => end({ failure: `stalled for ${STALL_SECONDS} s` }), STALL_SECONDS * 1000)
    child.on('message', end).on('exit', died).send(seed)
  })
}

async function superviseSeeds() {
  const flags = Object.keys(values).map((name) => ` --${name}`)
  let child
  let passed = 0
  let failed = 0
  for (let seed = Number(first); seed <= Number(last) && failed < FAILURES_SHOWN_MAX; seed++) {
    child ??= fork(fileURLToPath(import.meta.url), process.argv.slice(2))
    const failure = await failureOf(child, seed)
    if (failure === undefined) passed++
    else {
      failed++
      console.log(`seed ${seed}: ${failure}\n  replay: npm run simulate -- ${seed}${flags.join('')}`)
      child.kill('SIGKILL')
      child = undefined
    }
    if (seed % 100 === 0) console.log(`up to seed ${seed}`)
  }
  child?.kill()
  console.log(`${passed} passed, ${failed} failed`)
  process.exitCode = failed > 0 ? 1 : 0
}

await (process.send ? serveSeeds() : superviseSeeds())
