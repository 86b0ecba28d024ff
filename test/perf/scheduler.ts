import { execFileSync } from 'node:child_process'
import { fileURLToPath } from 'node:url'

import { median, printHeading, printRatio } from './report.js'

const ROUNDS = 5
const PROGRAM = fileURLToPath(new URL('driver/million-timers.ts', import.meta.url))

export function compareScheduler() {
  const run = (kind) => JSON.parse(execFileSync(process.execPath, ['--expose-gc', '--import', 'tsx', PROGRAM, kind]))
  const rounds = Array.from({ length: ROUNDS }, () => [run('scheduler'), run('native')])
  printHeading('A million timers, spread over a minute', 'scheduler', 'setTimeout')
  for (const [measure, unit] of Object.entries({ add: 'ns', reset: 'ns', stop: 'ns', memory: 'B' })) {
    const [ours, theirs] = [0, 1].map((side) => median(rounds.map((round) => round[side][measure])))
    printRatio({ title: `${measure}, each`, unit, ours, theirs, target: ['<=', 1] })
  }
}
