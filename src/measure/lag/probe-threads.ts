import { availableParallelism } from 'node:os'
import { performance } from 'node:perf_hooks'
import { Worker } from 'node:worker_threads'

import { type Placement, placeThread } from './placement.js'
import { type ProbeMessage, ProbeState, type ProbeTask, type SampleBatch } from './probes/messages.js'
import type { LagSettings } from './settings.js'
import { type LagLoad, type LocalSource, type SeriesId, usesEventLoop } from './sources.js'

interface Thread {
  worker: Worker
  placement: Placement
  /** Gives the kernel's number for it. */
  ready: Promise<number | undefined>
  /** Settles with its last samples. */
  finished: Promise<void>
}

/** A thread for each local series, so that no source's wake-ups serve another, and threads that make contention. */
export class ProbeThreads<Series extends { id: SeriesId }> {
  /** Settles when every source has taken its samples or was stopped. */
  readonly finished: Promise<unknown>
  private readonly state = new Int32Array(new SharedArrayBuffer(4))
  private readonly times = new Float64Array(new SharedArrayBuffer(16))
  private readonly threads: Thread[] = []

  constructor(
    private readonly plan: LagSettings,
    series: Series[],
    take: (into: Series, batch: SampleBatch) => void,
  ) {
    const onThread = plan.loads.filter((load) => load !== 'cpu')
    const probes = series.flatMap((each) => {
      const { source, cpu } = each.id
      if (source === 'broker') return []
      const loads = usesEventLoop(source) ? onThread : []
      return this.spawn(loads, { cpu, priority: plan.priority }, source, (batch) => take(each, batch))
    })
    // A blocked thread and a server cannot share their event loop with the load, so it runs beside them.
    if (onThread.length > 0 && !plan.sources.every(usesEventLoop)) {
      for (const cpu of plan.cpus ?? [undefined]) this.spawn(onThread, { cpu })
    }
    if (plan.loads.includes('cpu')) {
      for (const cpu of plan.cpus ?? Array<undefined>(availableParallelism())) this.spawn(['cpu'], { cpu })
    }
    this.finished = Promise.all(probes.map(({ finished }) => finished))
    // A thread that cannot start rejects both, and only `prepare` is awaited then.
    this.finished.catch(() => {})
  }

  /** Waits for the threads, and gives each its core and priority. */
  async prepare(): Promise<void> {
    const ids = await Promise.all(this.threads.map(({ ready }) => ready))
    for (const [index, { placement }] of this.threads.entries()) await placeThread(ids[index], placement)
  }

  /** `startedAtMs` is this thread's monotonic time. */
  start(startedAtMs: number): void {
    this.times[0] = performance.timeOrigin + startedAtMs
    this.setState(ProbeState.running)
  }

  async stop(): Promise<void> {
    const wasRunning = Atomics.load(this.state, 0) === ProbeState.running
    if (wasRunning) this.times[1] = performance.timeOrigin + performance.now()
    this.setState(ProbeState.stopped)
    if (wasRunning) {
      for (const { worker } of this.threads) worker.postMessage('stop')
      await Promise.allSettled([this.finished])
    }
    await Promise.all(this.threads.splice(0).map(({ worker }) => worker.terminate()))
  }

  private setState(state: number): void {
    Atomics.store(this.state, 0, state)
    Atomics.notify(this.state, 0)
  }

  private spawn(
    loads: LagLoad[],
    placement: Placement,
    source?: LocalSource,
    take?: (batch: SampleBatch) => void,
  ): Thread {
    const { intervalMs, thresholdMs, count } = this.plan
    const workerData: ProbeTask = {
      source,
      intervalMs,
      thresholdMs,
      count,
      loads,
      state: this.state,
      times: this.times,
    }
    const worker = new Worker(new URL(import.meta.resolve('#workers/lag-probe.js')), { workerData, execArgv: [] })
    const ready = new Promise<number | undefined>((resolve, reject) => {
      worker.on('error', reject).on('message', (message: ProbeMessage) => {
        if (message.type === 'ready') resolve(message.threadId)
      })
    })
    const finished = new Promise<void>((resolve, reject) => {
      worker.on('error', reject).on('message', (message: ProbeMessage) => {
        if (message.type !== 'samples') return
        take?.(message)
        if (message.last) resolve()
      })
    })
    finished.catch(() => {})
    const thread = { worker, placement, ready, finished }
    this.threads.push(thread)
    return thread
  }
}
