import { performance } from 'node:perf_hooks'
import { type MessagePort, parentPort, workerData } from 'node:worker_threads'

import { loadCodec, strictDecoder } from '../../client/bodies/codec.js'
import { compileExpression } from '../../client/expression.js'
import { systemClock } from '../../timers/system-clock.js'
import { Histogram } from '../histogram.js'
import { AnsweredSender } from './clients/answered-sender.js'
import { AtomicPublisher, FastPublisher } from './clients/batch-publishers.js'
import type { BenchClient, ThreadContext } from './clients/client.js'
import { Getter } from './clients/getter.js'
import { OrderedReader } from './clients/ordered-reader.js'
import { Publisher } from './clients/publisher.js'
import { Reader } from './clients/reader.js'
import { Requester } from './clients/requester.js'
import { Responder } from './clients/responder.js'
import { SendLoop } from './clients/send-loop.js'
import { Subscriber } from './clients/subscriber.js'
import { FlowWindow } from './flow-window.js'
import { SequenceLedger } from './sequence-ledger.js'
import { CLOCK_AGREEMENT_NS, stampOriginNs } from './stamp.js'
import type { ClientTask, ThreadCommand, ThreadMessage, ThreadReport, ThreadTask } from './tasks.js'
import { ReplayFeed } from './traffic/replay-feed.js'

const BATCHERS = { atomic: AtomicPublisher, fast: FastPublisher, get: Getter }
const TIMEOUT_CHECK_MS = 100
const FLUSH_WAIT_MS = 1000

const { target, flow, wallOffsetNs, clock, checks, formats, clients: tasks } = workerData as ThreadTask
const port = parentPort as MessagePort
const post = (message: ThreadMessage): void => port.postMessage(message)

const clients: BenchClient[] = []
const loop = new SendLoop(clients)
let failure: string | undefined
let busyBeforePhaseMs = 0

const decoder = formats?.decode && (await loadCodec(formats.decode))
const thread: ThreadContext = {
  target,
  loop,
  originNs: stampOriginNs(wallOffsetNs, clock?.correctionNs),
  clockAgreementNs: CLOCK_AGREEMENT_NS + (clock?.errorNs ?? 0),
  checks: await Promise.all(checks.map((text) => compileExpression(text, decoder && strictDecoder(decoder)))),
  decoder,
  encoder: formats?.encode && (await loadCodec(formats.encode)),
  replay: replayFeed(tasks[0]),
  latency: new Histogram(),
  flow: flow && new FlowWindow(flow.memory, flow.publishers, flow.windowMessages),
  sharedLedger: new SequenceLedger(),
  onDone() {
    if (clients.every(({ done }) => done)) post({ type: 'attention' })
  },
  onFailure(reason) {
    if (failure === undefined) post({ type: 'attention' })
    failure ??= reason
  },
}

function replayFeed(task: ClientTask): ReplayFeed | undefined {
  const events = { onMore: () => loop.wakeAt(0), onFailure: (reason: string) => thread.onFailure(reason) }
  return 'shape' in task && task.shape.replay ? new ReplayFeed(task.shape.replay, task.peers, events) : undefined
}

function createClient(task: ClientTask): BenchClient {
  switch (task.kind) {
    case 'publisher':
      return new Publisher(thread, task)
    case 'subscriber':
      return new Subscriber(thread, task)
    case 'requester':
      return new (task.batching ? BATCHERS[task.batching] : Requester)(thread, task)
    case 'responder':
      return new Responder(thread, task)
    case 'reader':
      return task.mode === 'ordered' ? new OrderedReader(thread, task) : new Reader(thread, task)
  }
}

function busyMs(): number {
  return performance.eventLoopUtilization().active - loop.blockedMs
}

function report(): ThreadReport {
  return {
    tallies: clients.map((client) => client.report()),
    latency: thread.latency.drain(),
    done: clients.every(({ done }) => done),
    failure,
    busyMs: busyMs() - busyBeforePhaseMs,
    oversleptMs: loop.oversleptMs,
  }
}

async function obey(command: ThreadCommand): Promise<ThreadReport> {
  switch (command.type) {
    case 'start':
      await thread.replay?.rewind()
      busyBeforePhaseMs = busyMs()
      loop.oversleptMs = 0
      for (const client of clients) client.start(command.phase)
      loop.wakeAt(0)
      break
    case 'wind-down':
      for (const client of clients) client.windDown()
      loop.wakeAt(0)
      break
    case 'expect':
      for (const client of clients) client.expect(command.count)
      break
    case 'flush': {
      const answers = await Promise.all(
        clients.map(({ connection }) => connection.roundTrip(Math.min(FLUSH_WAIT_MS, target.timeoutMs))),
      )
      return { ...report(), flushed: answers.every(Boolean) }
    }
    case 'close': {
      const last = report()
      await Promise.all(clients.map((client) => client.close()))
      const requesters = clients.filter((client) => client instanceof AnsweredSender)
      return {
        ...last,
        acknowledged: new Map(requesters.map((each) => [each.task.publisherId, each.acknowledged.state])),
      }
    }
  }
  return report()
}

clients.push(...tasks.map(createClient))
await Promise.all(clients.map(({ connection }) => connection.open())).catch((error: Error) => (failure = error.message))
systemClock.every(TIMEOUT_CHECK_MS, () => clients.forEach((client) => client.tick(systemClock.nowMs())))
port.on(
  'message',
  (command: ThreadCommand) => void obey(command).then((answer) => post({ type: 'report', report: answer })),
)
post({ type: 'report', report: report() })
