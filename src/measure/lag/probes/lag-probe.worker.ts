import { readlinkSync } from 'node:fs'
import { basename } from 'node:path'
import { performance } from 'node:perf_hooks'
import { type MessagePort, parentPort, workerData } from 'node:worker_threads'

import type { LocalSource } from '../sources.js'
import { churnHeap, crowdTimers, spin } from './contention.js'
import { FiringLog } from './firing-log.js'
import { LOCAL_PROBES } from './local.js'
import { type ProbeMessage, ProbeState, type ProbeTask } from './messages.js'
import { ThreadWitness } from './thread-witness.js'

const POST_EVERY_MS = 100

const task = workerData as ProbeTask
const { loads, state } = task
const port = parentPort as MessagePort
const post = (message: ProbeMessage): void => port.postMessage(message)

/** The kernel's number for this thread, which taskset and chrt take. */
function threadId(): number | undefined {
  try {
    return Number(basename(readlinkSync('/proc/thread-self')))
  } catch {
    return undefined
  }
}

function awaitStart(onStop: () => void): void {
  // The only message is "stop". Listening for it also keeps the thread alive.
  port.once('message', onStop)
  if (loads.includes('gc')) churnHeap()
  if (loads.includes('timers')) crowdTimers()
  post({ type: 'ready', threadId: threadId() })
  Atomics.wait(state, 0, ProbeState.waiting)
}

/** Code that runs for the first time is slow enough to make a spike. */
function rehearse(source: LocalSource, witness: ThreadWitness): void {
  const log = new FiringLog(task, witness)
  log.start(0)
  log.fired(task.thresholdMs * 2, task.thresholdMs * 2)
  structuredClone(log.drain())
  clearImmediate(setImmediate(() => {}))
  LOCAL_PROBES[source](task.intervalMs, () => false, state)()
}

function measure(source: LocalSource): void {
  const hasEventLoop = source !== 'sleep'
  const witness = new ThreadWitness(hasEventLoop)
  rehearse(source, witness)
  const log = new FiringLog(task, witness)
  const flush = (last: boolean): void => {
    const send = (): void => post({ type: 'samples', ...log.drain(), last })
    // By then the collections that held up the latest firing are known.
    if (hasEventLoop) setImmediate(send)
    else send()
  }
  let cancel = (): void => {}
  let taken = 0
  const stop = (): void => {
    if (taken === task.count) return
    cancel()
    log.end(task.times[1] - performance.timeOrigin)
    flush(true)
  }

  awaitStart(stop)
  let postedAtMs = task.times[0] - performance.timeOrigin
  log.start(postedAtMs, performance.now())
  const take = (nowMs: number, lagMs: number): boolean => {
    log.fired(nowMs, lagMs)
    const isLast = ++taken === task.count
    if (isLast || nowMs - postedAtMs >= POST_EVERY_MS) {
      postedAtMs = nowMs
      flush(isLast)
    }
    return !isLast
  }
  cancel = LOCAL_PROBES[source](task.intervalMs, take, state)
}

if (task.source) measure(task.source)
else {
  awaitStart(() => {})
  if (loads.includes('cpu')) spin(state)
}
