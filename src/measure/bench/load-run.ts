import { Doorbell } from '../../client/jetstream/doorbell.js'
import { awaitInterest } from '../../client/interest.js'
import type { ConnectionTarget } from '../../client/target.js'
import { Failure } from '../../failure.js'
import { formatDuration } from '../../timers/duration.js'
import { systemClock } from '../../timers/system-clock.js'
import type { RunControl } from '../record.js'
import { TICK_MS } from '../recording.js'
import { Crew, type Hand, localHands } from './crew.js'
import { type BenchPlan, flowWindowFor } from './plan.js'
import { RunLog } from './run-log.js'
import { type BenchSettings, scheduledCount } from './settings.js'
import { wallOffsetNs } from './stamp.js'
import type { ClientTask, Phase } from './tasks.js'

/** A run in which nothing moves for this long has lost its server. An election takes less. */
const STALL_LIMIT_MS = 30_000
/** How long stragglers may take once the server says that it has nothing queued. */
const STRAGGLER_WAIT_MS = 1000
/** After Ctrl-C or a failure, how long what is on its way may take to arrive. */
const WIND_DOWN_MS = 2000

export const WAIT_DEFAULT_MS = 60_000
export const IDLE_DEFAULT_MS = 5000

export interface BenchProgress {
  warmup: boolean
  elapsedMs: number
  messages: number
  /** Infinity if the run is not bounded by a count. */
  messagesMax: number
  durationMs: number
  perSecond: number
  p99Ns: number | undefined
}

export interface LoadControl extends RunControl<BenchProgress> {
  /** A role that waits for another process is ready for it. */
  onListening?: (subject: string) => void
  /** Where the receivers connect, if not where the senders do. */
  receivingTarget?: ConnectionTarget
}

/** Takes the threads of a run through its phases, and ends every phase whatever the server does. */
export class LoadRun {
  readonly senders: Crew
  readonly receivers: Crew
  log = new RunLog(0)
  failure: string | undefined
  /** False while messages may still be on their way. */
  settled = false
  /** Messages had stopped coming when the receivers ended. */
  wentIdle = false
  private readonly doorbell = new Doorbell(systemClock)
  private needsAttention = false
  private phase: Phase = { warmup: false, durationMs: Infinity }
  private startedAtMs = 0
  private movement = 0
  private movedAtMs = 0
  private hurriedAtMs = Infinity

  constructor(
    private readonly target: ConnectionTarget,
    readonly plan: BenchPlan,
    readonly settings: BenchSettings,
    private readonly control: LoadControl,
    /** Finds hands for a side's clients, if they are not to run here. */
    hire?: (side: 'senders' | 'receivers', tasks: ClientTask[]) => Hand[],
  ) {
    const common = {
      checks: settings.checks ?? [],
      formats: settings.formats,
      wallOffsetNs: wallOffsetNs(),
      flow: flowWindowFor(plan, settings),
    }
    const onAttention = (): void => {
      this.needsAttention = true
      this.doorbell.ring()
    }
    const crewOf = (side: 'senders' | 'receivers', own: ConnectionTarget): Crew => {
      const tasks = plan[side]
      return new Crew(
        tasks,
        hire?.(side, tasks) ?? localHands(tasks, settings.threads, { ...common, target: own }, onAttention),
      )
    }
    this.senders = crewOf('senders', target)
    this.receivers = crewOf('receivers', control.receivingTarget ?? target)
  }

  get elapsedMs(): number {
    return systemClock.nowMs() - this.startedAtMs
  }

  /** By a failure, or from outside. */
  get wasCutShort(): boolean {
    return this.failure !== undefined || this.control.signal?.aborted === true
  }

  /** Whether the server is known to hold more for a receiver. */
  get expectsMore(): boolean {
    return this.receivers.tallies.some((tally) => tally.expectsMore)
  }

  /** Distinct messages that went all the way, however many subscribers each reached. */
  get messages(): number {
    const { senders, receivers } = this
    const [receiver] = receivers.tasks
    if (!receiver) return senders.sum(senders.tasks[0].kind === 'publisher' ? 'sent' : 'received')
    const eachGetsAll = receiver.kind === 'subscriber' || (receiver.kind === 'reader' && receiver.mode === 'ordered')
    return receivers.sum('received') / (eachGetsAll ? receivers.tasks.length : 1)
  }

  async run(): Promise<void> {
    const { senders, receivers } = this
    const { warmupMs, durationMs } = this.settings
    try {
      await Promise.all([senders.ready, receivers.ready])
      const refusal = senders.failure ?? receivers.failure
      if (refusal) throw new Failure(refusal, { code: 'connect_failed' })
      if (this.control.receivingTarget) await awaitInterest(this.target, this.control.receivingTarget)
      if (warmupMs && senders.tasks.length > 0) await this.runPhase({ warmup: true, durationMs: warmupMs })
      // After an interrupted warm-up, an empty phase clears its counts.
      await this.runPhase({ warmup: false, durationMs: this.wasCutShort ? 0 : durationMs })
      await Promise.all([senders.tell({ type: 'close' }), receivers.tell({ type: 'close' })])
      this.failure ??= senders.failure ?? receivers.failure
      this.record()
    } finally {
      await Promise.all([senders.dismiss(), receivers.dismiss()])
    }
  }

  private async runPhase(phase: Phase): Promise<void> {
    const { senders, receivers } = this
    this.phase = phase
    this.settled = false
    await receivers.tell({ type: 'start', phase })
    for (const crew of [senders, receivers]) if (senders.tasks.length > 0) crew.takeLatency()
    const { sleepMs = 0, rate = Infinity, batch = 1, replay } = this.settings
    this.log = new RunLog(1000 / rate + (replay?.longestGapMs ?? 0) + sleepMs * (senders.tasks.length > 0 ? 1 : batch))
    this.movement = 0
    await senders.tell({ type: 'start', phase })
    this.failure ??= senders.failure ?? receivers.failure
    this.startedAtMs = this.movedAtMs = systemClock.nowMs()
    if (senders.tasks.length === 0) return this.receive()
    await this.send()
    if (receivers.tasks.length > 0) await this.drain()
    else if (this.messages < scheduledCount(this.settings) || senders.sum('unknown') > 0)
      await this.confirmServer(senders)
  }

  private async send(): Promise<void> {
    const { senders } = this
    const [{ intervalMs, sleepMs, shape }] = this.plan.senders
    const limitMs =
      Math.max(STALL_LIMIT_MS, 2 * this.target.timeoutMs) + intervalMs + sleepMs + (shape.replay?.longestGapMs ?? 0)
    await this.until(() => senders.done || this.wasCutShort || this.stalled(limitMs))
    if (senders.done) return
    await senders.tell({ type: 'wind-down' })
    await this.until(() => senders.done || this.isOutOfTime())
  }

  /** Waits for what was sent. A message counts as lost only once the server has answered a ping sent after it. */
  private async drain(): Promise<void> {
    const { receivers } = this
    await receivers.tell({ type: 'expect', count: this.senders.sum('sent') })
    this.movedAtMs = systemClock.nowMs()
    for (;;) {
      await this.until(() => receivers.done || this.quietMs() > STRAGGLER_WAIT_MS || this.isOutOfTime())
      const receivedBefore = receivers.sum('received')
      const isEmpty = (await this.confirmServer(receivers)) && receivers.sum('received') === receivedBefore
      this.settled = receivers.done || (isEmpty && this.senders.done)
      if (this.settled || this.isOutOfTime() || this.failure) return
      await this.tick()
    }
  }

  /** Silence proves nothing while the server is away, so a run that ends in it asks whether the server is there. */
  private async confirmServer(crew: Crew): Promise<boolean> {
    const { servers, timeoutMs } = (crew === this.receivers && this.control.receivingTarget) || this.target
    for (let askedAtMs = systemClock.nowMs(); ; await this.tick()) {
      const received = crew.sum('received')
      await crew.tell({ type: 'flush' })
      if (crew.flushed || this.wasCutShort) return crew.flushed
      if (crew.sum('received') > received) askedAtMs = systemClock.nowMs()
      if (systemClock.nowMs() - Math.max(askedAtMs, this.movedAtMs) < timeoutMs) continue
      this.failure = `The server stopped answering: nothing came from ${servers.join(', ')} for ${formatDuration(timeoutMs)}`
      return false
    }
  }

  private async receive(): Promise<void> {
    const { receivers } = this
    const { role, msgs, durationMs, waitMs = WAIT_DEFAULT_MS, idleMs = IDLE_DEFAULT_MS } = this.settings
    if (role === 'sub' || role === 'service serve') this.control.onListening?.(this.settings.subject)
    const isOver = (): boolean => {
      if (receivers.done || this.wasCutShort || this.elapsedMs >= durationMs) return true
      if (role === 'service serve' && receivers.sum('sent') >= msgs) return true
      if (durationMs < Infinity) return false
      const patienceMs = this.messages === 0 ? waitMs : Math.max(idleMs, this.expectsMore ? STALL_LIMIT_MS : 0)
      return (this.wentIdle = this.quietMs() > patienceMs)
    }
    await this.until(isOver)
    if (this.elapsedMs >= durationMs && !receivers.done) this.wentIdle = this.endsInSilence(idleMs)
    if (this.wentIdle || this.elapsedMs >= durationMs) await this.confirmServer(receivers)
    if (this.messages === 0 && !this.wasCutShort) {
      this.failure = `No message arrived in ${formatDuration(durationMs < Infinity ? durationMs : waitMs)}`
    }
    if (receivers.tasks[0].kind !== 'reader') return
    // Messages that were pulled and never acknowledged would stay pending.
    await receivers.tell({ type: 'wind-down' })
    this.hurriedAtMs = Math.min(this.hurriedAtMs, systemClock.nowMs())
    await this.until(() => receivers.done || this.isOutOfTime())
  }

  /** Whether a run that lasted its time has been quiet for much of it, and for far longer than between its messages. */
  private endsInSilence(idleMs: number): boolean {
    const { durationMs, sleepMs = 0, batch = 1 } = this.settings
    const quietMs = this.quietMs() - sleepMs * batch
    const meanGapMs = (this.movedAtMs - this.startedAtMs) / this.messages
    return quietMs > Math.max(Math.min(idleMs, durationMs / 4), 4 * meanGapMs, TICK_MS)
  }

  private async until(condition: () => boolean): Promise<void> {
    while (!condition()) await this.tick()
  }

  private async tick(): Promise<void> {
    const { senders, receivers, control, phase } = this
    const endsAtMs = this.elapsedMs < phase.durationMs ? this.startedAtMs + phase.durationMs : Infinity
    if (!this.needsAttention) {
      const signal = control.signal?.aborted ? undefined : control.signal
      await this.doorbell.wait(Math.min(systemClock.nowMs() + TICK_MS, endsAtMs), signal)
    }
    this.needsAttention = false
    await Promise.all([senders.tell({ type: 'report' }), receivers.tell({ type: 'report' })])
    this.failure ??= senders.failure ?? receivers.failure
    const movement =
      this.messages + senders.sum('errors') + (senders.tasks[0]?.kind === 'publisher' ? senders.sum('sent') : 0)
    if (movement !== this.movement) this.movedAtMs = systemClock.nowMs()
    this.movement = movement
    const progress = this.record()
    control.onProgress?.(progress)
  }

  private record(): BenchProgress {
    const { elapsedMs, messages, phase, senders, receivers } = this
    const latency = [...senders.takeLatency(), ...receivers.takeLatency()]
    const isAwaiting = senders.tasks.length > 0 ? !senders.done : this.expectsMore && !receivers.done
    const recent = this.log.add({ elapsedMs, messages, latency, isAwaiting })
    const messagesMax = phase.warmup ? Infinity : scheduledCount(this.settings)
    return { ...phase, elapsedMs, messages, messagesMax, ...recent }
  }

  private quietMs(): number {
    return systemClock.nowMs() - this.movedAtMs
  }

  private stalled(limitMs: number): boolean {
    if (this.quietMs() <= limitMs) return false
    this.failure ??= `Nothing got through for ${formatDuration(limitMs)}`
    return true
  }

  private isOutOfTime(): boolean {
    if (this.wasCutShort) this.hurriedAtMs = Math.min(this.hurriedAtMs, systemClock.nowMs())
    return systemClock.nowMs() - this.hurriedAtMs > WIND_DOWN_MS
  }
}
