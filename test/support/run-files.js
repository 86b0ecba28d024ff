// Runs the test files named on the command line in this process.
import { resolve } from 'node:path'

import { run } from 'uvu/run'

const LEAK_GRACE_MS = 10_000

await run(process.argv.slice(2).map((name) => ({ name, file: resolve(name) })))

setTimeout(() => {
  console.error(`The tests ended but left these open: ${process.getActiveResourcesInfo().join(', ')}`)
  process.exit(1)
}, LEAK_GRACE_MS).unref()
