import { Worker } from 'node:worker_threads'

import type { HistogramCounts } from '../histogram.js'
import type { ClientTask, Tally, ThreadCommand, ThreadMessage, ThreadReport, ThreadTask } from './tasks.js'

type CountKey = { [Key in keyof Tally]: Tally[Key] extends number ? Key : never }[keyof Tally]

/** The threads of one side of a run, with what each last reported. */
export class Crew {
  reports: ThreadReport[] = []
  /** Resolves when every client has connected, or failed to. */
  readonly ready: Promise<void>
  private readonly threads: LoadThread[]
  private latency: HistogramCounts[] = []

  constructor(
    readonly tasks: ClientTask[],
    threadsMax: number,
    common: Omit<ThreadTask, 'clients'>,
    onAttention: () => void,
  ) {
    // The readers of one consumer share a ledger, and so a thread.
    const sharesLedger = tasks.some((task) => task.kind === 'reader' && task.mode !== 'ordered')
    const count = Math.min(tasks.length, sharesLedger ? 1 : threadsMax)
    this.threads = Array.from({ length: count }, (_, thread) => {
      return new LoadThread({ ...common, clients: tasks.filter((_, index) => index % count === thread) }, onAttention)
    })
    this.ready = this.collect(this.threads.map((thread) => thread.nextReport()))
  }

  get tallies(): Tally[] {
    return this.reports.flatMap((report) => report.tallies)
  }

  get done(): boolean {
    return this.reports.every((report) => report.done)
  }

  /** After `flush`: whether the server answered on every connection. */
  get flushed(): boolean {
    return this.reports.every((report) => report.flushed)
  }

  get failure(): string | undefined {
    return this.reports.find((report) => report.failure)?.failure
  }

  sum(key: CountKey): number {
    return this.tallies.reduce((sum, tally) => sum + tally[key], 0)
  }

  tell(command: ThreadCommand): Promise<void> {
    return this.collect(this.threads.map((thread) => thread.tell(command)))
  }

  /** The latencies that were reported since the previous call. */
  takeLatency(): HistogramCounts {
    return this.latency.splice(0).flat()
  }

  async dismiss(): Promise<void> {
    await Promise.all(this.threads.map(({ worker }) => worker.terminate()))
  }

  private async collect(pending: Promise<ThreadReport>[]): Promise<void> {
    this.reports = await Promise.all(pending)
    for (const report of this.reports) this.latency.push(report.latency)
  }
}

class LoadThread {
  readonly worker: Worker
  private waiter: { resolve(report: ThreadReport): void; reject(error: Error): void } | undefined
  private crash: Error | undefined

  constructor(workerData: ThreadTask, onAttention: () => void) {
    this.worker = new Worker(new URL(import.meta.resolve('#workers/bench-load.js')), { workerData, execArgv: [] })
      .on('message', (message: ThreadMessage) => {
        if (message.type === 'report') this.waiter?.resolve(message.report)
        else onAttention()
      })
      .on('error', (error) => this.waiter?.reject((this.crash = error)))
  }

  nextReport(): Promise<ThreadReport> {
    return new Promise((resolve, reject) => (this.crash ? reject(this.crash) : (this.waiter = { resolve, reject })))
  }

  tell(command: ThreadCommand): Promise<ThreadReport> {
    this.worker.postMessage(command)
    return this.nextReport()
  }
}
