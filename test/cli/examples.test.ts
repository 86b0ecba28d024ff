import { readFileSync, writeFileSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'

import { connect } from '@nats-io/transport-node'
import { split } from 'shlex'
import { suite } from 'uvu'
import * as assert from 'uvu/assert'

import { ManualClock, startBroker } from '../../dist/index.js'
import { bareText } from '../../src/cli/shell-words.js'
import { cliFor } from '../support/cli.js'
import { freePort } from '../support/free-port.js'
import { scratchFolder } from '../support/scratch.js'
import { serveService } from '../support/service.js'

const test = suite('help examples')
const { commands } = JSON.parse(readFileSync(new URL('../../oclif.manifest.json', import.meta.url), 'utf8'))

/** These run for as long as they are told to, so they get Ctrl-C once they are under way. */
const MEASUREMENTS = /^(bench|latency|stress|timer-lag|top)\b/
const MEASURING_MS = 300

const SETUP = `
  stream add ORDERS --subjects 'ORDERS.*' --defaults
  pub ORDERS.new 'order {{Count}}' --count 2 -J
  pub ORDERS.processed 'order {{Count}}' --count 3 -J
  consumer add ORDERS DISPATCH --pull --defaults
  kv add CFG --history 5
  kv put CFG colour blue
  object add FILES
  object put FILES report.txt`

/** Runs `steps` in an empty folder, with a fresh broker that holds what the examples speak of. */
async function inFixture(steps, options = {}) {
  const folderBefore = process.cwd()
  process.chdir(scratchFolder())
  writeFileSync('report.txt', 'All is well.\n')
  writeFileSync('worker.mjs', 'setTimeout(() => {}, 60_000)\n')
  writeFileSync('setup.midge', 'kv put CFG size large\n')
  const broker = await startBroker({ storeDir: 'data', ...options })
  const connection = await connect({ servers: broker.url })
  const midge = cliFor(broker, { MIDGE_PORT: String(await freePort()) })
  try {
    connection.subscribe('help.please', { callback: (_, msg) => msg.respond('On my way') })
    await serveService(connection, 'greeter', 'one')
    await midge.ok('repl', { input: `${SETUP}\ncontext add staging -s ${broker.url}` })
    await steps(midge, broker)
  } finally {
    await midge.call('server stop')
    await connection.close()
    await broker.close()
    process.chdir(folderBefore)
  }
}

async function startInOperatorMode(midge) {
  await midge.ok('auth init')
  const broker = await startBroker({ configFile: 'nats-auth/server.conf', port: await freePort() })
  midge.env.NATS_URL = broker.url
  return broker
}

/** Splits at bare occurrences of a shell operator. */
function splitAt(line, operator) {
  const at = bareText(line).indexOf(` ${operator} `)
  return at === -1 ? [line] : [line.slice(0, at), ...splitAt(line.slice(at + operator.length + 2), operator)]
}

/** The little of a shell that examples use: `echo`, pipes, `<` and `>`. Other programs in a pipe are left out. */
async function runExample(midge, example, isMeasurement) {
  let input = Buffer.alloc(0)
  for (const stage of splitAt(example, '|')) {
    const [rest, outputFile] = splitAt(stage, '>')
    const [line, inputFile] = splitAt(rest, '<')
    const [program, ...words] = split(line)
    if (program === 'echo') input = Buffer.from(`${words.join(' ')}\n`)
    if (program !== 'midge') continue

    const run = midge.begin(words, {
      input: inputFile ? readFileSync(inputFile) : input,
      onFollowing: () => setImmediate(run.stop),
    })
    if (isMeasurement) await Promise.race([run.done, sleep(MEASURING_MS).then(() => run.stop())])
    const { code, stderr, stdout, bytes } = await run.done
    // Cut short, a measurement may miss its gate or have nothing to show yet.
    const allowed = isMeasurement ? [0, 3, 130] : words.includes('--dry-run') ? [0, 1] : [0]
    assert.ok(allowed.includes(code), `${example}\nexited with ${code}:\n${stderr}${stdout}`)
    if (words.includes('--dry-run')) assert.not.match(stderr, /^error:/m)
    if (outputFile) writeFileSync(outputFile, bytes)
    input = bytes
  }
}

for (const { id, examples = [] } of Object.values(commands).filter(({ hidden }) => !hidden)) {
  test(id.replaceAll(':', ' '), async () => {
    const lines = examples.map((example) => example.command ?? example)
    assert.ok(lines.length > 0, 'it has no example')
    await inFixture(
      async (midge, broker) => {
        if (id === 'server:status') await midge.ok('server start')
        if (id === 'store:check') await broker.close()
        const secured = /^auth:(?!init)/.test(id) ? await startInOperatorMode(midge) : undefined
        try {
          for (const line of lines) {
            assert.match(line, /(^|\| )midge /)
            await runExample(midge, line, MEASUREMENTS.test(id))
          }
        } finally {
          await secured?.close()
        }
      },
      id === 'clock:advance' ? { clock: new ManualClock(), testControls: true } : {},
    )
  })
}

test.run()
