// The measuring tools themselves, beside the tools that they stand in for. Both need an idle machine.
import { execFile, spawn } from 'node:child_process'
import { once } from 'node:events'
import { promisify } from 'node:util'

import { cliFor } from '../support/cli.js'
import { peerPath } from '../support/peers.js'
import { startServer } from '../support/server.js'
import { waitFor } from '../support/wait.js'
import { median, printHeading, printRatio, ROUNDS } from './report.js'

const RUN_TIMEOUT_MS = 120_000
const LAG_SAMPLES = 5000
const HISTOGRAM_US = 10_000

/** A title, natscli's role with its flags, and the role that must be listening first. */
const LOADS = [
  ['pub, 16 B', 'pub load --size 16 --msgs 10000000'],
  ['pub, 1 KiB', 'pub load --size 1024 --msgs 1000000'],
  ['pub to sub, 16 B', 'pub load --size 16 --msgs 4000000', 'sub load --size 16 --msgs 4000000'],
  ['pub to sub, 128 B', 'pub load --size 128 --msgs 2000000', 'sub load --size 128 --msgs 2000000'],
  ['service request', 'service request echo --msgs 30000', 'service serve echo'],
  ['js pub sync', 'js pub sync jobs --purge --storage memory --msgs 30000'],
  ['js pub async', 'js pub async jobs --purge --storage memory --msgs 500000'],
  ['js consume', 'js consume --msgs 500000'],
  ['js ordered', 'js ordered --msgs 500000'],
]

/** How hard `midge bench` and `nats bench` drive one nats-server, with the same words on their command lines. */
export async function compareBenchTools() {
  const server = await startServer({ kind: 'reference' })
  const midge = cliFor(server)
  const ours = (line) => {
    const run = midge.start(
      `bench ${line} --no-progress --json${line.startsWith('js pub') ? ' --keep --no-verify' : ''}`,
    )
    return {
      ...run,
      listening: () => run.printed('Listening'),
      rate: async () => JSON.parse((await run.done).stdout).msgs_per_sec,
    }
  }
  const theirs = (line) => natsBench(line, midge.env)

  printHeading('Load on nats-server', 'midge', 'nats bench')
  for (const [title, line, listenerLine] of LOADS) {
    const rates = [[], []]
    for (let round = 0; round < ROUNDS; round++) {
      // Whoever goes first meets the server as the previous load left it, so they take turns.
      for (const index of round % 2 ? [1, 0] : [0, 1]) {
        rates[index].push(await rateOf([ours, theirs][index], line, listenerLine))
        // natscli leaves its consumer behind, and its next run would wait for ever at the end of the stream.
        if (index === 1 && line.startsWith('js consume')) await midge.run('con rm benchstream nats-bench -f')
      }
    }
    printRatio({ title, unit: 'msg/s', ours: median(rates[0]), theirs: median(rates[1]), target: ['>=', 1] })
  }
  await server.stop()
}

async function rateOf(tool, line, listenerLine) {
  const listener = listenerLine && tool(listenerLine)
  await listener?.listening()
  const rate = await tool(line).rate()
  // `nats bench sub` waits for ever if it missed a message, so the sender's rate is the one compared.
  await listener?.stop()
  return rate
}

export function natsBench(line, env) {
  const child = spawn(peerPath('bin/nats'), ['bench', ...line.split(' '), '--no-progress'], {
    env,
    timeout: RUN_TIMEOUT_MS,
  })
  const closed = once(child, 'close')
  let text = ''
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (chunk) => (text += chunk))
  return {
    // It announces itself before it subscribes, and says nothing once it has.
    listening: () => waitFor(() => text).then(() => new Promise((resolve) => setTimeout(resolve, 500))),
    stop: () => (child.kill('SIGKILL'), closed),
    async rate() {
      await closed
      // With several clients, the last such line is their total.
      const rate = [...text.matchAll(/stats: ([\d,]+) msgs\/sec/g)].at(-1)?.[1]
      if (!rate) throw new Error(`nats bench ${line} gave no rate:\n${text}`)
      return Number(rate.replaceAll(',', ''))
    },
  }
}

/** The raw median lag of `sleep` beside that of cyclictest (Debian's rt-tests), at 1 ms and at the same time. */
export async function compareTimerLag() {
  const midge = cliFor()
  const medians = [[], []]
  printHeading('Wake-up lag at 1 ms', 'sleep', 'cyclictest')
  for (let round = 0; round < ROUNDS; round++) {
    const [{ stdout }, theirsUs] = await Promise.all([
      midge.run(`timer-lag --source sleep --count ${LAG_SAMPLES} --no-progress --json`),
      cyclictestMedianUs().catch((error) => error),
    ])
    if (theirsUs instanceof Error) return console.log(`Not measured: cyclictest failed: ${theirsUs.message}`)
    medians[0].push(JSON.parse(stdout).results[0].raw_lag_ns.p50 / 1000)
    medians[1].push(theirsUs)
  }
  const [ours, theirs] = medians.map(median)
  printRatio({ title: 'raw median', unit: 'µs', ours, theirs, target: ours < theirs ? ['>=', 0.9] : ['<=', 1.1] })
}

/** With the ordinary scheduling policy and the machine's power settings left alone, as any program runs. */
async function cyclictestMedianUs() {
  const flags = ['--quiet', '--default-system', '--policy=other', '--relative', '--interval=1000']
  const { stdout } = await promisify(execFile)('cyclictest', [
    ...flags,
    `--loops=${LAG_SAMPLES}`,
    `--histogram=${HISTOGRAM_US}`,
  ])
  // It drops the fraction of a microsecond, so a bucket stands for its middle.
  let below = 0
  for (const [, lagUs, count] of stdout.matchAll(/^(\d+)\s+(\d+)/gm))
    if ((below += Number(count)) >= LAG_SAMPLES / 2) return Number(lagUs) + 0.5
  throw new Error('its histogram does not reach the median')
}
