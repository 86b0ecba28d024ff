// Runs the uvu suites, a few processes at a time, and adds up their results.
//
//   node test/run.js [text...]             files outside test/interop whose path contains any text
//   node test/run.js --load                those that make real load, which are otherwise run only when named
//   node test/run.js --interop [text...]   test/interop, and test/e2e and test/scenarios against nats-server
//   node test/run.js --previous [text...]  the CLI's tests against nats-server's previous release
import { spawn } from 'node:child_process'
import { availableParallelism } from 'node:os'
import { dirname } from 'node:path'

import { filesUnder, root } from '../scripts/project.js'

const GROUP_TIMEOUT_MS = 10 * 60_000
const SPAWNING_SUITES = /^test\/(e2e|interop)\//
/** The files that run against each server. The previous release gets the commands whose requests vary by release. */
const FILES_BY_SERVER = {
  midge: /^test\/(?!interop\/)/,
  reference: /^test\/(e2e|interop|scenarios)\//,
  previous: /^test\/e2e\/((stream|consumer|kv|object)-|backup|explain|export|migrate|monitoring|ordered|pull|sub-)/,
}
/** These run one at a time, since each fills a small machine, and the verdicts of the others depend on time. */
const MAKES_LOAD =
  /^test\/(e2e|interop)\/(green-run|heap-limit|stress|bench-(agents|limit|traffic)|timer-lag-spikes|ci-recipe)/

const asked = (flag) => process.argv.includes(flag)
const server = asked('--previous') ? 'previous' : asked('--interop') ? 'reference' : 'midge'
const wanted = process.argv.slice(2).filter((argument) => !argument.startsWith('--'))

const files = filesUnder('test', ['installed', 'fixtures'])
  .filter((path) => /\.test\.tsx?$/.test(path))
  .filter((path) => FILES_BY_SERVER[server].test(path))
  .filter((path) => server !== 'midge' || wanted.length > 0 || MAKES_LOAD.test(path) === asked('--load'))
  .filter((path) => wanted.length === 0 || wanted.some((text) => path.includes(text)))

// Suites that spawn programs mostly wait, so each gets a process; a folder of unit tests shares one.
const groups = new Map()
for (const path of files) {
  const name = SPAWNING_SUITES.test(path) ? path : dirname(path)
  groups.set(name, [...(groups.get(name) ?? []), path])
}

function runGroup(paths) {
  const child = spawn(process.execPath, ['--import', 'tsx', 'test/support/run-files.js', ...paths], {
    cwd: root,
    env: { ...process.env, MIDGE_TEST_SERVER: server },
    stdio: ['ignore', 'pipe', 'pipe'],
    timeout: GROUP_TIMEOUT_MS,
  })
  let output = ''
  for (const stream of [child.stdout, child.stderr]) stream.setEncoding('utf8').on('data', (text) => (output += text))
  return new Promise((resolve) => child.on('close', (code) => resolve({ code, output })))
}

let passed = 0
let failed = 0

async function drain(queue) {
  for (const [name, paths] of queue) {
    const startedAt = performance.now()
    const { code, output } = await runGroup(paths)
    const count = (label) => Number(new RegExp(`^  ${label}: +(\\d+)`, 'm').exec(output)?.[1] ?? 0)
    // A crash, or a file with no tests, is a failure even though no test reported one.
    const failures = Math.max(count('Total') - count('Passed'), code !== 0 || count('Total') === 0 ? 1 : 0)
    passed += count('Passed')
    failed += failures
    const seconds = ((performance.now() - startedAt) / 1000).toFixed(1)
    console.log(`${failures ? 'FAIL' : 'ok  '} ${name} (${count('Passed')} in ${seconds} s)`)
    if (failures) console.log(output)
  }
}

const queue = [...groups].filter(([name]) => !MAKES_LOAD.test(name)).values()
await Promise.all(Array.from({ length: Math.min(availableParallelism() + 1, 8) }, () => drain(queue)))
await drain([...groups].filter(([name]) => MAKES_LOAD.test(name)))

console.log(`\n${passed} passed, ${failed} failed`)
process.exitCode = failed > 0 || passed === 0 ? 1 : 0
