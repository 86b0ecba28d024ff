// A tour of midge on a throwaway broker. It shows each command, runs it for real, and leaves nothing behind.
import { once } from 'node:events'
import { mkdtempSync, rmSync } from 'node:fs'
import { createServer } from 'node:net'
import { tmpdir } from 'node:os'
import { join } from 'node:path'

import chalk from 'chalk'
import { execaNode } from 'execa'
import { split } from 'shlex'

import { root } from './project.js'

const SHOWN_LINES_MAX = 10

const probe = createServer().listen(0, '127.0.0.1')
await once(probe, 'listening')
const { port } = probe.address()
await once(probe.close(), 'close')

const home = mkdtempSync(join(tmpdir(), 'midge-demo-'))
const inherited = Object.entries(process.env).filter(([name]) => !name.startsWith('NATS_'))
const env = { ...Object.fromEntries(inherited), MIDGE_HOME: home, MIDGE_PORT: String(port), NATS_TIMEOUT: '30s' }
const midge = (line, options) =>
  execaNode(join(root, 'bin/run.js'), split(line), { cwd: root, env, extendEnv: false, stdin: 'ignore', ...options })

let isCutShort = false
process.on('SIGINT', () => (isCutShort = true))
process.stdout.on('error', () => (isCutShort = true))

const say = (text) => console.log(`\n${chalk.bold.cyan(`# ${text}`)}`)

function show(line, note = '') {
  if (isCutShort) throw new Error('The tour was cut short')
  console.log(`\n${chalk.bold(`$ midge ${line}`)}${chalk.dim(note)}`)
}

async function run(line) {
  show(line)
  await midge(line, { stdout: 'inherit', stderr: 'inherit' })
}

/** Starts a feed as if in a second terminal, runs `steps` once it listens, then shows what it printed. */
async function alongside(line, steps) {
  show(line, '    (in a second terminal)')
  const feed = midge(line, { all: true })
  await Promise.race([once(feed.all, 'data'), feed])
  await steps()
  const lines = (await feed).all.trimEnd().split('\n')
  const shown = lines.length > SHOWN_LINES_MAX ? [...lines.slice(0, SHOWN_LINES_MAX / 2), '…'] : lines
  console.log(`\n${chalk.dim('The second terminal shows:')}\n${shown.join('\n').replace(/^/gm, chalk.dim('│ '))}`)
}

try {
  say('1. Working with a server. There is none yet, so the first command starts one.')
  await run("stream add ORDERS --subjects 'ORDERS.*' --defaults")
  await run(
    'con add ORDERS DISPATCH --filter ORDERS.processed --ack explicit --pull --deliver all --sample 100 --max-deliver 20',
  )

  say('An order is published, stored, and handed to the consumer.')
  await alongside("sub 'ORDERS.>' --count 1", () => run("pub ORDERS.processed 'order 1'"))
  await run('con next ORDERS DISPATCH')
  await run('con info ORDERS DISPATCH')

  say('The order is acknowledged. Why is it still in the stream?')
  await run('stream explain ORDERS 1')

  say('A key-value bucket, with a watcher.')
  await run('kv add CFG')
  await run('kv put CFG colour blue')
  await run('kv get CFG colour')
  await alongside('kv watch CFG --count 2', () => run('kv put CFG size large'))

  say('A request and its reply.')
  await alongside("reply 'greet.*' 'Hello, {{1}}' --count 1", () => run("req greet.world ''"))

  say('2. Stress tests. Does a service give right answers in time?')
  const judged = "--check 'body.price > `0`' --gate 'lost==0'"
  await alongside(`reply prices.get '{"price": 12}' --count 100`, () =>
    run(`bench service request prices.get --body 'item {{Count}}' --rate 100 --msgs 100 ${judged}`),
  )

  say('Does a worker finish every job while it is killed and cut off, and its broker restarts?')
  const jobs = '--stream JOBS --consumer resize --subject jobs.new --output jobs.done'
  await run(`stress worker ${jobs} --duration 3s -- node docs/examples/worker.mjs`)

  say('3. Timer lag. How punctual is this host, and why not more so?')
  await run('timer-lag --duration 2s')

  say('Stop the broker. It comes back when needed, and so does the data.')
  await run('server stop')
  await run('kv get CFG colour')

  say('That is the tour. For more, run: node bin/run.js --help')
} catch (error) {
  if (!isCutShort) console.error(`\nThe demo failed: ${error.shortMessage ?? error.message}`)
  process.exitCode = 1
} finally {
  await midge('server stop', { reject: false })
  rmSync(home, { recursive: true, force: true, maxRetries: 3 })
}
// A feed that is still waiting would keep this process alive; execa ends it on exit.
if (process.exitCode) process.exit()
