import { Failure } from '../../../failure.js'
import { formatDuration } from '../../../timers/duration.js'
import { systemClock } from '../../../timers/system-clock.js'
import { OutputTail, printed } from './output-tail.js'
import { startWorkerProcess, type WorkerProcess } from './worker-process.js'

const RESTART_PAUSE_MS = 200
const LOOK_EVERY_MS = 10

export interface SupervisorPlan {
  label: string
  command: string | string[]
  /** It ended without being killed. */
  onExit(how: string): void
  /** It connected again without a restart. */
  onReconnect(): void
}

/** Keeps one copy of a user's program running, as its orchestrator would, until it is stopped. */
export class Supervisor {
  readonly output = new OutputTail()
  private process: WorkerProcess | undefined
  private connects = 0
  private hasEverConnected = false
  private firstEnding: string | undefined
  /** Set while an end is of our making. */
  private downtimeMs: number | undefined
  private running: Promise<void> = Promise.resolve()
  private readonly stopping = new AbortController()

  constructor(private readonly plan: SupervisorPlan) {}

  /** Whether it runs, and has connected since it was last started. */
  get isUp(): boolean {
    return this.connects > 0 && this.downtimeMs === undefined
  }

  /** Resolves once the program has connected. It fails if the program ends first, or takes too long. */
  async start(env: Record<string, string | undefined>, limitMs: number, signal: AbortSignal): Promise<void> {
    this.running = this.keepRunning(env).catch((error: Error) => void (this.firstEnding ??= error.message))
    const giveUpAtMs = systemClock.nowMs() + limitMs
    while (!this.hasEverConnected) {
      signal.throwIfAborted()
      const isLate = systemClock.nowMs() > giveUpAtMs
      if (this.firstEnding !== undefined || isLate) throw this.startFailure(limitMs)
      await systemClock.sleep(LOOK_EVERY_MS, signal)
    }
  }

  onConnect(): void {
    this.hasEverConnected = true
    if (this.connects++ > 0) this.plan.onReconnect()
  }

  kill(downtimeMs: number): void {
    this.downtimeMs = downtimeMs
    this.process?.kill()
  }

  async stop(): Promise<void> {
    this.stopping.abort()
    await this.process?.stop()
    await this.running
  }

  private async keepRunning(env: Record<string, string | undefined>): Promise<void> {
    const { signal } = this.stopping
    while (!signal.aborted) {
      const process = (this.process = await startWorkerProcess(this.plan.command, env, (text) =>
        this.output.write(text),
      ))
      if (signal.aborted) process.kill()
      const how = await process.ended
      if (signal.aborted) return
      if (!this.hasEverConnected) return void (this.firstEnding = how)
      this.output.note(this.downtimeMs === undefined ? how : 'killed by midge')
      if (this.downtimeMs === undefined) this.plan.onExit(how)
      await systemClock.sleep((this.downtimeMs ??= RESTART_PAUSE_MS), signal)
      this.connects = 0
      this.downtimeMs = undefined
    }
  }

  private startFailure(limitMs: number): Failure {
    const { label } = this.plan
    const message = this.firstEnding
      ? `The ${label} ${this.firstEnding} before it connected to NATS_URL`
      : `The ${label} did not connect to NATS_URL within ${formatDuration(limitMs)}`
    const { lines } = this.output
    const nextStep = printed(lines)
    return new Failure(message, { code: 'worker_failed', nextStep })
  }
}
