import { performance } from 'node:perf_hooks'
import { type MessagePort, parentPort, workerData } from 'node:worker_threads'

import { type ProbeMessage, ProbeState, type ProbeTask } from '../sources.js'
import { churnHeap, crowdTimers, spin } from './contention.js'
import { LOCAL_PROBES } from './local.js'

const POST_EVERY_MS = 100

const { source, intervalMs, count, loads, state } = workerData as ProbeTask
const port = parentPort as MessagePort
const post = (message: ProbeMessage): void => port.postMessage(message)

let samples: number[] = []
let taken = 0
let cancel = (): void => {}

function finish(): void {
  cancel()
  post({ type: 'samples', samples, last: true })
  port.close()
}

// The only message is "stop". Listening for it also keeps the thread alive.
port.once('message', finish)
if (loads.includes('gc')) churnHeap()
if (loads.includes('timers')) crowdTimers()
post({ type: 'ready' })
Atomics.wait(state, 0, ProbeState.waiting)

const startedAtMs = performance.now()
let postedAtMs = 0

function take(lagMs: number): boolean {
  const atMs = performance.now() - startedAtMs
  samples.push(atMs, lagMs)
  if (++taken === count) {
    finish()
    return false
  }
  if (atMs - postedAtMs >= POST_EVERY_MS) {
    post({ type: 'samples', samples, last: false })
    samples = []
    postedAtMs = atMs
  }
  return true
}

if (source) cancel = LOCAL_PROBES[source](intervalMs, take, state)
else if (loads.includes('cpu')) spin(state)
