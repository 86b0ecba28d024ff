import { execFileSync } from 'node:child_process'
import { fileURLToPath } from 'node:url'

import { scratchFolder } from '../support/scratch.js'
import { startServer } from '../support/server.js'
import { median, printHeading, printRatio } from './report.js'

const RUNS = 31
const MIDGE = fileURLToPath(new URL('../../bin/run.js', import.meta.url))
const LIBRARY = new URL('../../dist/index.js', import.meta.url)

const LIBRARY_START = `
  const { startBroker } = await import('${LIBRARY}')
  const startedAtMs = performance.now()
  const broker = await startBroker()
  console.log(performance.now() - startedAtMs)
  await broker.close()`

export async function compareStartup() {
  const server = await startServer({ kind: 'midge' })
  const env = { PATH: process.env.PATH, MIDGE_HOME: scratchFolder(), NATS_URL: server.url }
  const node = (args) => execFileSync(process.execPath, args, { env, stdio: 'pipe' })
  const timeOf = (args) => {
    const startedAtMs = performance.now()
    node(args)
    return performance.now() - startedAtMs
  }

  printHeading('Start-up', 'midge', 'node -e 0')
  for (const command of ['pub a b', '--help']) {
    const pairs = Array.from({ length: RUNS }, () => [timeOf([MIDGE, ...command.split(' ')]), timeOf(['-e', '0'])])
    const [ours, theirs] = [0, 1].map((side) => median(pairs.map((pair) => pair[side])))
    printRatio({ title: `midge ${command}`, unit: 'ms', ours, theirs, target: ['<=', 3] })
  }
  const readyMs = median(Array.from({ length: 9 }, () => Number(node(['--input-type=module', '-e', LIBRARY_START]))))
  console.log(`startBroker() is ready ${readyMs.toFixed(1)} ms after its import (target: under 50 ms)`)
  await server.stop()
}
