import { once } from 'node:events'
import { availableParallelism } from 'node:os'
import { Worker } from 'node:worker_threads'

import {
  type LagLoad,
  type LagSource,
  type LocalSource,
  type ProbeMessage,
  ProbeState,
  type ProbeTask,
} from './sources.js'

export interface ProbePlan {
  sources: LagSource[]
  intervalMs: number
  count: number
  loads: LagLoad[]
}

/** A thread for each local source, so that no source's wake-ups serve another, and threads that make contention. */
export class ProbeThreads {
  /** Settles when every source has taken its samples or was stopped. */
  readonly finished: Promise<unknown>
  readonly ready: Promise<unknown>
  private readonly state = new Int32Array(new SharedArrayBuffer(4))
  private readonly workers: Worker[] = []

  constructor(
    private readonly plan: ProbePlan,
    onSamples: (source: LocalSource, samples: number[]) => void,
  ) {
    const onThread = plan.loads.filter((load) => load !== 'cpu')
    const probes = plan.sources
      .filter((source) => source !== 'broker')
      .map((source) =>
        this.spawn(source === 'sleep' ? [] : onThread, source).on('message', (message: ProbeMessage) => {
          if (message.type === 'samples') onSamples(source, message.samples)
        }),
      )
    // A blocked thread and a server cannot share their event loop with the load, so it runs beside them.
    if (onThread.length > 0 && plan.sources.some((source) => source === 'sleep' || source === 'broker')) {
      this.spawn(onThread)
    }
    if (plan.loads.includes('cpu')) for (let core = 0; core < availableParallelism(); core++) this.spawn(['cpu'])
    this.ready = Promise.all(this.workers.map((worker) => once(worker, 'message')))
    this.finished = Promise.all(probes.map((worker) => once(worker, 'exit')))
    // A thread that cannot start rejects both, and only `ready` is awaited then.
    this.finished.catch(() => {})
  }

  start(): void {
    this.setState(ProbeState.running)
  }

  async stop(): Promise<void> {
    this.setState(ProbeState.stopped)
    for (const worker of this.workers) worker.postMessage('stop')
    await Promise.allSettled([this.finished])
    await Promise.all(this.workers.map((worker) => worker.terminate()))
  }

  private setState(state: number): void {
    Atomics.store(this.state, 0, state)
    Atomics.notify(this.state, 0)
  }

  private spawn(loads: LagLoad[], source?: LocalSource): Worker {
    const { intervalMs, count } = this.plan
    const workerData: ProbeTask = { source, intervalMs, count, loads, state: this.state }
    const worker = new Worker(new URL(import.meta.resolve('#workers/lag-probe.js')), { workerData, execArgv: [] })
    this.workers.push(worker)
    return worker
  }
}
