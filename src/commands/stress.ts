import { existsSync, statSync } from 'node:fs'

import { Args, Flags, type Interfaces } from '@oclif/core'

import { resolveDestination } from '../cli/destination.js'
import { countFlag, durationFlag, sizeFlag } from '../cli/flags.js'
import { codecSpec, exchangeFlags } from '../cli/messaging/encoding.js'
import { MeasureCommand, measureFlags } from '../cli/measure/measure-command.js'
import type { ProgressStep } from '../cli/measure/run-progress.js'
import { plural } from '../text/format.js'
import { UsageError } from '../failure.js'
import { readDocument } from '../files/document.js'
import { didYouMean } from '../files/nearest.js'
import { adjustScenario } from '../measure/stress/adjust.js'
import { builtInScenario, SCENARIO_NAMES } from '../measure/stress/built-in.js'
import { needsServerControl } from '../measure/stress/faults/injector.js'
import { commandControl, type ServerControl } from '../measure/stress/faults/server-control.js'
import { runStress, type StressProgress } from '../measure/stress/run-stress.js'
import {
  checkScenario,
  PAYLOAD_SIZE_MIN,
  type Scenario,
  type ScenarioDocument,
  withDurations,
} from '../measure/stress/scenario.js'
import { STRESS_METRICS, stressRow, summarizeStress } from '../measure/stress/summary.js'
import { workerScenario } from '../measure/stress/worker-scenario.js'
import { formatAmount } from '../measure/units.js'
import { formatDuration } from '../timers/duration.js'

type StressFlags = Interfaces.InferredFlags<typeof Stress.flags>

export default class Stress extends MeasureCommand {
  static override summary = 'Run a scenario with faults, and check that its invariants hold'
  static override description = `Keeps a ledger of every message. Nothing acknowledged may be lost, nothing delivered after a confirmed ack, order must hold, no ack may stay pending and no consumer be stuck. A violation prints the message's history and exits 3.

workqueue: 130,000 items go round two streams, expired by nak with delay.
reconnect: outages shorter and longer than a consumer's inactivity threshold.
ack-all: fetches that time out under delay.
kv: racing compare-and-set, with a watcher.
crash: the server is killed and restarted under load.
slow-consumer: two readers stall, and the others must lose nothing.
worker: your own program, given after --, must finish every job while it is killed and cut off.`
  static override examples = [
    'midge stress workqueue --items 1300 --delay 200ms --rounds 2',
    "midge stress kv --duration 1s --seed 7 --gate 'errors==0'",
    'midge stress worker --stream JOBS --consumer resize --subject jobs.new --output jobs.done -- node worker.mjs',
    'midge stress reconnect --print > scenario.yaml',
  ]
  static override strict = false
  static override args = {
    scenario: Args.string({
      description: `${SCENARIO_NAMES.join(', ')}, worker, or a YAML or JSON file`,
      required: true,
    }),
  }
  static override flags = {
    seed: countFlag({ summary: 'Repeat the fault schedule of an earlier run', max: 2 ** 32 - 1 }),
    replicas: countFlag({ summary: 'Of the streams that the run creates', min: 1, max: 5 }),
    storage: Flags.option({ options: ['file', 'memory'] as const })({ summary: 'Of the streams that the run creates' }),
    rate: countFlag({ summary: 'Messages a second from each producer', min: 1, max: 1e6 }),
    size: sizeFlag({ summary: "Size of the producers' messages", min: PAYLOAD_SIZE_MIN, max: 8 * 2 ** 20 }),
    items: countFlag({ summary: 'workqueue: items in the queue; 130,000 unless set', min: 1, max: 5e6 }),
    move: countFlag({ summary: 'workqueue: items moved in a round; ten in thirteen unless set', min: 1 }),
    rounds: countFlag({ summary: 'workqueue: rounds on the same streams; 3 unless set', min: 1 }),
    delay: durationFlag({ summary: 'workqueue: how long an item stays active; 30s unless set', min: 1 }),
    concurrency: countFlag({ summary: 'workqueue: items worked on at once; 1,000 unless set', min: 1, max: 200_000 }),
    keys: countFlag({ summary: 'kv: keys to race for', min: 1, max: 10_000 }),
    writers: countFlag({ summary: 'kv: connections that write', min: 1, max: 100 }),
    stream: Flags.string({ summary: 'worker: the stream of its jobs; made if it is missing', helpValue: 'NAME' }),
    consumer: Flags.string({ summary: 'worker: the consumer that it reads; made if it is missing', helpValue: 'NAME' }),
    subject: Flags.string({ summary: 'worker: where jobs are published', helpValue: 'SUBJECT' }),
    output: Flags.string({ summary: 'worker: where it publishes a result for each job', helpValue: 'SUBJECT' }),
    id: Flags.string({ summary: "worker: finds a job's id in its result; body.id unless set", helpValue: 'EXPR' }),
    body: Flags.string({ summary: 'worker: each job; {"id": {{Count}}} unless set', helpValue: 'TEMPLATE' }),
    ...exchangeFlags,
    copies: countFlag({ summary: 'worker: how many to run; 1 unless set', min: 1, max: 32 }),
    'ack-wait': durationFlag({ summary: 'worker: of a consumer that the run makes; 2s unless set', min: 1 }),
    'stop-command': Flags.string({
      summary: 'A shell command that kills your server',
      helpValue: 'COMMAND',
      exclusive: ['embedded'],
    }),
    'start-command': Flags.string({
      summary: 'One that starts it again',
      helpValue: 'COMMAND',
      dependsOn: ['stop-command'],
    }),
    waive: Flags.string({
      summary: 'Report this invariant without failing on it; repeats',
      helpValue: 'INVARIANT',
      multiple: true,
    }),
    print: Flags.boolean({ summary: 'Print the scenario as a file to start from, and run nothing' }),
    ...measureFlags,
  }

  protected readonly measurement = 'stress'

  async run(): Promise<void> {
    const { args, argv, flags } = await this.parse(Stress)
    const columns = Object.keys(stressRow({}))
    if (!flags.print) this.withdrawEarlierReports(flags, { work: { scenario: args.scenario }, columns })
    const restartsServer = (): boolean =>
      Boolean(flags['stop-command']) || resolveDestination(this.globals, this.io.env).kind !== 'remote'
    const ofWorker = workerDocument(args.scenario, argv.slice(1) as string[], flags, restartsServer)
    const scenario = await loadScenario(
      args.scenario,
      ofWorker ?? builtInScenario(args.scenario, flags.duration),
      flags,
    )
    if (flags.print) {
      const { stringify } = await import('yaml')
      const document = withDurations(scenario, formatDuration)
      return this.out.result(document, () => stringify(document).trimEnd())
    }
    await this.measure(
      { ...flags, gate: [...scenario.gates, ...(flags.gate ?? [])] },
      {
        work: { scenario: scenario.name },
        columns,
        metrics: STRESS_METRICS,
        summarize: summarizeStress,
        run: async (progress) => {
          const server = await this.serverControl(scenario, flags)
          return runStress(await this.target(), scenario, {
            server,
            waive: flags.waive,
            signal: this.signal,
            onStatus: (text) => flags.progress && this.out.status(text),
            onProgress: (step) => progress.update(progressStep(step, scenario)),
          })
        },
      },
    )
  }

  private async serverControl(scenario: Scenario, flags: StressFlags): Promise<ServerControl | undefined> {
    if (flags['stop-command']) return commandControl(flags['stop-command'], flags['start-command'])
    // The local broker holds the user's data and serves their other commands, so it is never the one to be killed.
    if (needsServerControl(scenario) && resolveDestination(this.globals, this.io.env).kind === 'local') {
      this.out.status('This scenario stops its server, so it runs on a throwaway broker.')
      this.globals = { ...this.globals, embedded: true }
    }
    const broker = await this.embedAsProcess()
    return (
      broker && {
        stop: (abruptly) => broker.stop(abruptly ? 'SIGKILL' : 'SIGTERM'),
        start: () => broker.restart(),
        freeze: process.platform === 'win32' ? undefined : (frozen) => broker.signal(frozen ? 'SIGSTOP' : 'SIGCONT'),
      }
    )
  }
}

const WORKER_FLAGS = [
  'stream',
  'consumer',
  'subject',
  'output',
  'id',
  'body',
  'encode',
  'decode',
  'copies',
  'ack-wait',
] as const

/** Undefined for any other scenario, which takes neither a command nor the worker's flags. */
function workerDocument(
  source: string,
  command: string[],
  flags: StressFlags,
  restartsServer: () => boolean,
): ScenarioDocument | undefined {
  const given = WORKER_FLAGS.find((name) => flags[name] !== undefined)
  if (source !== 'worker' || (!given && command.length === 0 && existsSync(source) && statSync(source).isFile())) {
    if (given) throw new UsageError(`--${given} is only for the scenario worker`)
    if (command.length > 0) throw new UsageError(`Unexpected argument: ${command[0]}`)
    return undefined
  }
  const { stream, consumer, subject, output, id, body, copies, 'ack-wait': ackWaitMs, duration } = flags
  if (stream === undefined || consumer === undefined || subject === undefined || command.length === 0) {
    const problem = 'stress worker needs --stream, --consumer and --subject, and its command after --'
    throw new UsageError(problem, `For example: ${Stress.examples.find((example) => example.includes(' -- '))}`)
  }
  if (id !== undefined && output === undefined)
    throw new UsageError('--id finds an id in a result, so it needs --output')
  const [encode, decode] = [codecSpec(flags, 'encode'), codecSpec(flags, 'decode', true)]
  const worker = {
    command,
    consumer,
    output,
    id,
    decode,
    count: copies,
    ack_wait: ackWaitMs && formatDuration(ackWaitMs),
  }
  return workerScenario({
    stream,
    subject,
    body,
    encode,
    worker,
    durationMs: duration,
    restartsServer: restartsServer(),
  })
}

async function loadScenario(
  source: string,
  builtIn: ScenarioDocument | undefined,
  flags: StressFlags,
): Promise<Scenario> {
  const { seed, storage, replicas, rate, size, items, move, rounds, delay, concurrency, keys, writers } = flags
  if (!builtIn && /^[\w-]*$/.test(source) && !existsSync(source)) {
    const names = [...SCENARIO_NAMES, 'worker']
    const nextStep = didYouMean(source, names) ?? `The scenarios are: ${names.join(', ')}`
    throw new UsageError(`There is no scenario or file called "${source}"`, nextStep)
  }
  return adjustScenario(checkScenario(builtIn ?? (await readDocument(source)), source), {
    durationMs: flags.duration,
    seed,
    stream: { storage, replicas },
    producers: { rate, size },
    workqueue: { items, move, rounds, delay, concurrency },
    kv: { keys, writers },
  })
}

function progressStep(
  { stage, elapsedMs, acknowledged, received, unknown, violations }: StressProgress,
  { phases }: Scenario,
): ProgressStep {
  const counts = `acknowledged, ${formatAmount(received)} received, ${formatAmount(unknown)} unknown`
  return {
    label: `${stage}:`,
    elapsedMs,
    durationMs: phases.reduce((sum, { duration }) => sum + duration, 0) || Infinity,
    done: acknowledged,
    total: Infinity,
    note: violations > 0 ? `${counts}, ${plural(violations, 'violation')}` : counts,
  }
}
