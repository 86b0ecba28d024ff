import * as v from 'valibot'

import { checkDocument, countSchema, durationMsSchema, sizeSchema } from '../../files/schema.js'
import { invalidFile } from '../../files/text.js'
import { filtersOverlap, isValidPublishSubject, isValidSubject, subjectMatches } from '../../protocol/subject.js'
import { formatDuration } from '../../timers/duration.js'
import { MOMENTS } from './faults/aim.js'

// Durations are text in a file, and milliseconds once it is read. docs/stress.schema.json is made from this.

export const NETWORK_FAULTS = ['cut', 'delay', 'stall'] as const
export const SERVER_FAULTS = ['kill', 'restart', 'pause'] as const
export const PAYLOAD_SIZE_MIN = 16
const GROUPS_MAX = 64
const DAY_MS = 86_400_000
const DURATION_KEYS =
  /^(duration|at|every|for|latency|timeout|stuck_after|ack_wait|fetch_\w+|work|inactive_threshold|delay)$/

type Amount = v.GenericSchema<number | string, number>

function between(schema: Amount, min: number, max: number, format: (bound: number) => string = String): Amount {
  return v.pipe(
    schema,
    v.minValue(min, `it must be at least ${format(min)}`),
    v.maxValue(max, `it must be at most ${format(max)}`),
  )
}

function key<Schema extends v.GenericSchema, Default extends v.Default<Schema, undefined> = undefined>(
  description: string,
  schema: Schema,
  fallback?: Default,
): v.OptionalSchema<Schema, Default> {
  return v.optional(v.pipe(schema, v.description(description)) as unknown as Schema, fallback as Default)
}

const count = (min: number, max: number): Amount => between(countSchema, min, max)
const duration = (minMs = 1): Amount => between(durationMsSchema, minMs, 30 * DAY_MS, formatDuration)
const name = v.pipe(v.string(), v.regex(/^[\w-]{1,64}$/, 'a name has up to 64 letters, digits, - and _'))
const assetName = v.pipe(v.string(), v.regex(/^[^\s.*>/\\]+$/, 'such a name has no space, dot, slash, * or >'))
const list = <Item extends v.GenericSchema>(item: Item) =>
  v.pipe(v.array(item), v.maxLength(GROUPS_MAX, `at most ${GROUPS_MAX} are allowed`))

const bodyFormat = v.variant('format', [
  v.strictObject({ format: v.picklist(['msgpack', 'cbor']) }),
  v.strictObject({ format: v.literal('protobuf'), proto: v.string(), type: v.string() }),
])

const producerSchema = v.strictObject({
  name: key('What faults call it', name, 'producers'),
  count: key('Connections', count(1, 100), 1),
  rate: key('Messages a second from each connection', count(1, 1e6), 1000),
  size: key('Payload size', between(sizeSchema, PAYLOAD_SIZE_MIN, 8 * 2 ** 20), 128),
  in_flight: key('Unanswered publishes on each connection', count(1, 100_000), 100),
  body: key("For workers: each job's body, as a template; {{Count}} is its number", v.string()),
  encode: key('For workers: the format in which that JSON is sent', bodyFormat),
})

const workerSchema = v.strictObject({
  name: key('What faults call it', name, 'worker'),
  command: v.pipe(
    v.union([v.pipe(v.string(), v.nonEmpty()), v.pipe(v.array(v.string()), v.nonEmpty())]),
    v.description('Your program: a shell command, or a list of words'),
  ),
  consumer: v.pipe(assetName, v.description('The consumer that it reads; made if it is missing')),
  output: key('The subject of its results', v.string()),
  id: key("A JMESPath expression that finds a job's id in its result", v.string(), 'body.id'),
  decode: key('The format of its results, if it is not JSON', bodyFormat),
  count: key('Copies of the program', count(1, 32), 1),
  ack_wait: key('Of a consumer that the run makes', duration(), '2s'),
})

const consumerSchema = v.strictObject({
  name: key('What faults call it', name, 'consumer'),
  kind: key('A JetStream pull consumer, or a plain subscription', v.picklist(['pull', 'core']), 'pull'),
  workers: key('Pull loops that share the consumer and its connection', count(1, 100), 1),
  batch: key('Messages in a fetch', count(1, 10_000), 100),
  ack: key('Acknowledge each message, or the last of each fetch', v.picklist(['explicit', 'all']), 'explicit'),
  ack_wait: key('When the server redelivers', duration(), '2s'),
  fetch_expires: key('How long the server keeps a fetch open', duration(), '100ms'),
  fetch_grace: key('How much longer the client waits before it gives up on a fetch', duration()),
  work: key('Time spent on each message', duration(0), '0s'),
  nak_share: key('The share of first deliveries to nak', v.pipe(v.number(), v.minValue(0), v.maxValue(1)), 0),
  inactive_threshold: key(
    'The server removes the consumer after this long without a client; it is made again',
    duration(),
  ),
  timed: key('Whether its deliveries count towards the latency', v.boolean(), true),
})

const faultSchema = v.strictObject({
  kind: v.picklist([...NETWORK_FAULTS, ...SERVER_FAULTS, 'kill_worker', 'command']),
  target: key('The clients that a cut, delay, stall or kill_worker hits; all if left out', v.union([name, list(name)])),
  at: key('When it first happens in its phase; drawn from the seed if left out', duration(0)),
  every: key('The average pause before it happens again', duration(10)),
  after: key('What a kill_worker waits for, to strike right behind it', v.picklist(MOMENTS)),
  for: key('How long it lasts', duration(0), '500ms'),
  latency: key('What a delay adds in each direction', duration(), '100ms'),
  run: key('The shell command that begins a command fault', v.string()),
  undo: key('The shell command that ends it', v.string()),
})

const phaseSchema = v.strictObject({
  name: key('Shown in the progress', v.string()),
  duration: duration(),
  load: key("Multiplies every producer's rate", v.pipe(v.number(), v.minValue(0), v.maxValue(1000)), 1),
  faults: key('What goes wrong during the phase', list(faultSchema), []),
  gates: key('As --gate takes them, on the figures of this phase alone', v.array(v.string())),
})

const workqueueSchema = v.strictObject({
  items: key('Items in the queue', count(1, 5e6), 130_000),
  move: key('Items moved in each round; ten in thirteen if left out', count(1, 5e6)),
  rounds: key('Rounds on the same streams; 0 goes on until the phases end', count(0, 1e6), 3),
  delay: key('How long an item stays active', duration(), '30s'),
  concurrency: key('Items worked on at once', count(1, 200_000), 1000),
})

const kvSchema = v.strictObject({
  keys: key('Keys to race for', count(1, 10_000), 4),
  writers: key('Connections that write', count(1, 100), 8),
})

export const scenarioSchema = v.strictObject({
  $schema: key('For editors', v.string()),
  version: key('Of this format', v.picklist([1, '1']), 1),
  name: key('Shown in reports', v.pipe(v.string(), v.trim())),
  seed: key('Repeats the fault schedule; random if left out', count(0, 2 ** 32 - 1)),
  stream: key(
    'Where messages go',
    v.strictObject({
      name: key("The producers' stream; one that exists is used as it is, and stays", assetName),
      subject: key('What the producers publish on', v.string()),
      storage: key('Where messages are kept', v.picklist(['file', 'memory']), 'file'),
      replicas: key('Copies in a cluster', count(1, 5), 1),
    }),
    {},
  ),
  timeout: key(
    'An operation without an answer by then has an unknown outcome',
    between(durationMsSchema, 1, DAY_MS, formatDuration),
    '2s',
  ),
  stuck_after: key('At the end, how long nothing may move before a consumer counts as stuck', duration(), '30s'),
  producers: key('Publish to one stream', list(producerSchema), []),
  consumers: key('Each gets every message', list(consumerSchema), []),
  workers: key('Instead of consumers: your own programs, which each get every job', list(workerSchema), []),
  workqueue: key('Instead of producers and consumers: items that move between two streams', workqueueSchema),
  kv: key('Instead of producers and consumers: racing compare-and-set, with a watcher', kvSchema),
  phases: key('Run one after another', list(phaseSchema), []),
  gates: key('As --gate takes them', v.array(v.string()), []),
})

export type ScenarioDocument = v.InferInput<typeof scenarioSchema>
export type Scenario = v.InferOutput<typeof scenarioSchema> & { name: string }
export type ProducerSpec = Scenario['producers'][number]
export type ConsumerSpec = Scenario['consumers'][number]
export type WorkerSpec = Scenario['workers'][number]
export type PhaseSpec = Scenario['phases'][number]
export type FaultSpec = PhaseSpec['faults'][number]

/** `source` is what errors call the document, and the scenario's name unless it has one. */
export function checkScenario(document: unknown, source: string): Scenario {
  const checked = checkDocument(scenarioSchema, document, source)
  const scenario = { ...checked, name: checked.name || source }
  const problem =
    workloadProblem(scenario) ?? streamProblem(scenario) ?? workerProblem(scenario) ?? faultProblem(scenario)
  if (problem) throw invalidFile(source, problem)
  return scenario
}

/** The names that faults may target. */
export function clientNames({ workqueue, kv, producers, consumers, workers }: Scenario): string[] {
  if (workqueue) return ['movers', 'expirers']
  return kv ? ['writers', 'watcher'] : [...new Set([...producers, ...consumers, ...workers].map((group) => group.name))]
}

export function isNetworkFault({ kind }: FaultSpec): boolean {
  return (NETWORK_FAULTS as readonly string[]).includes(kind)
}

export function isServerFault({ kind }: FaultSpec): boolean {
  return (SERVER_FAULTS as readonly string[]).includes(kind)
}

export function targetsOf(fault: FaultSpec, scenario: Scenario): string[] {
  if (fault.kind === 'kill_worker') return [fault.target ?? scenario.workers.map((worker) => worker.name)].flat()
  return isNetworkFault(fault) ? [fault.target ?? clientNames(scenario)].flat() : []
}

export function faultsOf({ phases }: Scenario): FaultSpec[] {
  return phases.flatMap(({ faults }) => faults)
}

/** A copy with every duration converted, and its key given a suffix, to be printed or recorded. */
export function withDurations(scenario: Scenario, convert: (durationMs: number) => unknown, suffix = ''): object {
  const converted = ([name, value]: [string, unknown]): [string, unknown] =>
    typeof value === 'number' && DURATION_KEYS.test(name) ? [name + suffix, convert(value)] : [name, value]
  return JSON.parse(JSON.stringify(scenario), (_, value) =>
    typeof value === 'object' && !Array.isArray(value)
      ? Object.fromEntries(Object.entries(value).map(converted))
      : value,
  )
}

function workloadProblem({ producers, consumers, workers, workqueue, kv, phases }: Scenario): string | undefined {
  const workloads = [producers.length + consumers.length + workers.length > 0, workqueue, kv].filter(Boolean)
  if (workloads.length !== 1) return 'it needs exactly one of: producers with their consumers or workers, workqueue, kv'
  if (consumers.length > 0 && producers.length === 0) return 'its consumers have no producers'
  if (phases.length === 0 && !workqueue?.rounds) return 'it needs at least one phase, which says how long it runs'
  if (workqueue && (workqueue.move ?? 0) > workqueue.items) return 'workqueue.move is more than workqueue.items'
  const twin = consumers.find((consumer, index) => consumers.findIndex((other) => other.name === consumer.name) < index)
  if (twin) return `two consumers are called ${twin.name}; give each a name`
  const shared = consumers.find(({ ack, workers, nak_share }) => ack === 'all' && (workers > 1 || nak_share > 0))
  return shared && `the consumer ${shared.name} has ack: all, which would cover other workers' messages and naks`
}

function streamProblem({ stream: { name, subject }, producers }: Scenario): string | undefined {
  if ((name === undefined) !== (subject === undefined)) return 'stream.name and stream.subject go together'
  if (subject === undefined) return undefined
  if (producers.length === 0) return 'only producers can use a named stream'
  return isValidPublishSubject(subject) ? undefined : `"${subject}" is not a subject that can be published on`
}

function workerProblem({ workers, producers, consumers, stream: { subject } }: Scenario): string | undefined {
  if (workers.length === 0)
    return producers.some(({ body, encode }) => body || encode)
      ? "a producer's body and encode are only for workers"
      : undefined
  if (producers.length === 0 || consumers.length > 0) return 'workers need producers, and take the place of consumers'
  if (subject === undefined) return 'workers need stream.name and stream.subject, to find their jobs'
  for (const [index, { name, consumer, output }] of workers.entries()) {
    const others = [...workers.slice(0, index), ...producers]
    if (others.some((other) => other.name === name)) return `two clients are called ${name}; give each a name`
    if (workers.slice(0, index).some((other) => other.consumer === consumer))
      return `two workers read ${consumer}; for copies of one program, use count`
    if (output !== undefined && !isValidSubject(output)) return `the output "${output}" is not a subject`
    if (output !== undefined && subjectMatches(output, subject))
      return `the output ${output} would take jobs for results`
    const sharer = workers
      .slice(0, index)
      .find((other) => output && other.output && filtersOverlap(output, other.output))
    if (sharer) return `the outputs of ${sharer.name} and ${name} overlap, so one's results would pass for the other's`
  }
  return undefined
}

function faultProblem(scenario: Scenario): string | undefined {
  const names = clientNames(scenario)
  for (const [phaseIndex, phase] of scenario.phases.entries()) {
    for (const [index, fault] of phase.faults.entries()) {
      const place = `phases[${phaseIndex}].faults[${index}]`
      const stranger = targetsOf(fault, scenario).find((target) => !names.includes(target))
      if (stranger) return `${place}: no client is called ${stranger}; the names are ${names.join(', ')}`
      const isKill = fault.kind === 'kill_worker'
      const workers = targetsOf(fault, scenario).map((target) => scenario.workers.some(({ name }) => name === target))
      if (isKill && (workers.length === 0 || workers.includes(false)))
        return `${place}: kill_worker is only for workers`
      if (fault.after && !isKill) return `${place}: only a kill_worker has an after`
      if (fault.target && !isNetworkFault(fault) && !isKill)
        return `${place}: only a cut, a delay or a stall has a target`
      if ((fault.kind === 'command') !== Boolean(fault.run)) return `${place}: kind: command and run go together`
      if ((fault.at ?? 0) >= phase.duration) return `${place}: at is past the end of its phase`
    }
  }
  return undefined
}
