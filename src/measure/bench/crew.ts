import { Worker } from 'node:worker_threads'

import type { HistogramCounts } from '../histogram.js'
import type { ClientTask, Tally, ThreadCommand, ThreadMessage, ThreadReport, ThreadTask } from './tasks.js'

type CountKey = { [Key in keyof Tally]: Tally[Key] extends number ? Key : never }[keyof Tally]

/** Runs some of a side's clients: a thread here, or the threads of an agent. */
export interface Hand {
  /** Resolves when every client has connected, or failed to. */
  ready: Promise<ThreadReport[]>
  tell(command: ThreadCommand): Promise<ThreadReport[]>
  dismiss(): Promise<void>
}

export function localHands(
  tasks: ClientTask[],
  threadsMax: number,
  common: Omit<ThreadTask, 'clients'>,
  onAttention: () => void,
): Hand[] {
  // The readers of one consumer share a ledger, and so a thread.
  const sharesLedger = tasks.some((task) => task.kind === 'reader' && task.mode !== 'ordered')
  const count = Math.min(tasks.length, sharesLedger ? 1 : threadsMax)
  return Array.from({ length: count }, (_, thread) => {
    return new LoadThread({ ...common, clients: tasks.filter((_, index) => index % count === thread) }, onAttention)
  })
}

/** The clients of one side of a run, with what each of their threads last reported. */
export class Crew {
  reports: ThreadReport[] = []
  readonly ready: Promise<void>
  private latency: HistogramCounts[] = []

  constructor(
    readonly tasks: ClientTask[],
    private readonly hands: Hand[],
  ) {
    this.ready = this.collect(hands.map((hand) => hand.ready))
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
    return this.collect(this.hands.map((hand) => hand.tell(command)))
  }

  /** The latencies that were reported since the previous call. */
  takeLatency(): HistogramCounts {
    return this.latency.splice(0).flat()
  }

  async dismiss(): Promise<void> {
    await Promise.all(this.hands.map((hand) => hand.dismiss()))
  }

  private async collect(pending: Promise<ThreadReport[]>[]): Promise<void> {
    this.reports = (await Promise.all(pending)).flat()
    for (const report of this.reports) this.latency.push(report.latency)
  }
}

class LoadThread implements Hand {
  readonly ready: Promise<ThreadReport[]>
  private readonly worker: Worker
  private waiter: { resolve(reports: ThreadReport[]): void; reject(error: Error): void } | undefined
  private crash: Error | undefined

  constructor(workerData: ThreadTask, onAttention: () => void) {
    this.worker = new Worker(new URL(import.meta.resolve('#workers/bench-load.js')), { workerData, execArgv: [] })
      .on('message', (message: ThreadMessage) => {
        if (message.type === 'report') this.waiter?.resolve([message.report])
        else onAttention()
      })
      .on('error', (error) => this.waiter?.reject((this.crash = error)))
    this.ready = this.nextReport()
  }

  tell(command: ThreadCommand): Promise<ThreadReport[]> {
    this.worker.postMessage(command)
    return this.nextReport()
  }

  async dismiss(): Promise<void> {
    this.waiter?.reject((this.crash ??= new Error('the run has ended')))
    await this.worker.terminate()
  }

  private nextReport(): Promise<ThreadReport[]> {
    return new Promise((resolve, reject) => (this.crash ? reject(this.crash) : (this.waiter = { resolve, reject })))
  }
}
