import { afterIo, afterThisRun, nextTurn } from '../timers/native.js'

/** Tasks may cause tasks. After this many rounds the rest waits for the next turn, so that I/O is never starved. */
const ROUNDS_PER_TURN = 8

/** A piece of work that runs once however often it was asked for. */
export class Task {
  /** @internal */
  isQueued = false

  constructor(
    private readonly agenda: Agenda,
    /** @internal */
    readonly run: () => void,
  ) {}

  /** Runs after the input that is being read, and before any more. */
  soon(): void {
    if (!this.isQueued) this.agenda.enqueue(this, false)
  }

  /** Runs after I/O has had a turn. */
  later(): void {
    if (!this.isQueued) this.agenda.enqueue(this, true)
  }
}

/** A long job. It yields wherever others may have a turn. */
export type Job<Result = void> = Generator<void, Result, void>

/**
 * JetStream's deferred work. Handlers only change state and ask for tasks; tasks send. That makes one batch of
 * everything in a socket read, and keeps a subscriber that is JetStream itself from finding state half changed.
 */
export class Agenda {
  private ready: Task[] = []
  private waiting: Task[] = []
  private isDrainQueued = false
  private isDraining = false
  private cancelTurn: (() => void) | undefined
  private isClosed = false

  constructor(private readonly onFault: (error: unknown) => void) {}

  get isIdle(): boolean {
    return this.ready.length === 0 && this.waiting.length === 0
  }

  task(run: () => void): Task {
    return new Task(this, run)
  }

  /** Runs a job's first slice now. One that needs no more returns its result; a longer one returns a promise of it. */
  start<Result>(job: Job<Result>): Result | Promise<Result> {
    const first = job.next()
    if (first.done) return first.value
    return new Promise((resolve, reject) => {
      const slice = this.task(() => {
        try {
          const step = job.next()
          if (step.done) resolve(step.value)
          else slice.later()
        } catch (error) {
          reject(error as Error)
        }
      })
      slice.later()
    })
  }

  /** Starts a job that nobody waits for. */
  background(job: Job<unknown>): void {
    const result = this.start(job)
    if (result instanceof Promise) result.catch(this.onFault)
  }

  /** Runs what is ready, so that an API request sees the effects of what came before it. */
  drain(): void {
    if (this.isDraining) return
    this.isDraining = true
    for (let round = 0; round < ROUNDS_PER_TURN && this.ready.length > 0; round++) {
      const tasks = this.ready
      this.ready = []
      for (const task of tasks) this.runTask(task)
    }
    this.isDraining = false
    if (this.ready.length > 0) this.cancelTurn ??= afterIo(this.onTurn)
  }

  async idle(): Promise<void> {
    while (!this.isIdle) await nextTurn()
  }

  close(): void {
    this.isClosed = true
    this.cancelTurn?.()
    this.ready = []
    this.waiting = []
  }

  /** @internal */
  enqueue(task: Task, waitsForIo: boolean): void {
    if (this.isClosed) return
    task.isQueued = true
    if (waitsForIo) {
      this.waiting.push(task)
      this.cancelTurn ??= afterIo(this.onTurn)
    } else {
      this.ready.push(task)
      if (this.isDrainQueued || this.isDraining) return
      this.isDrainQueued = true
      afterThisRun(this.onTick)
    }
  }

  private runTask(task: Task): void {
    task.isQueued = false
    try {
      task.run()
    } catch (error) {
      this.onFault(error)
    }
  }

  private readonly onTick = (): void => {
    this.isDrainQueued = false
    this.drain()
  }

  private readonly onTurn = (): void => {
    this.cancelTurn = undefined
    this.ready = this.ready.concat(this.waiting)
    this.waiting = []
    this.drain()
  }
}
