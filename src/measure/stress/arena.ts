import { setMaxListeners } from 'node:events'

import { isConnected } from '../../client/connection.js'
import type { JetStreamApi } from '../../client/jetstream/api.js'
import { ApiRefusal, isTransient } from '../../client/jetstream/errors.js'
import { findStream, streamInfo, type StreamSettings } from '../../client/jetstream/streams.js'
import { Failure, messageOf } from '../../failure.js'
import type { PubAck } from '../../protocol/api/stream.js'
import { formatDuration, msToNs } from '../../timers/duration.js'
import { systemClock } from '../../timers/system-clock.js'
import { Histogram } from '../histogram.js'
import type { RunControl, Span } from '../record.js'
import { ELECTION_LIMIT_MS, type ScratchStreams } from '../scratch-streams.js'
import { FaultInjector, type WorkerControl } from './faults/injector.js'
import type { Network } from './faults/network.js'
import type { ServerControl } from './faults/server-control.js'
import { Witness } from './faults/witness.js'
import { History } from './history.js'
import { Violations } from './invariants.js'
import type { Scenario } from './scenario.js'

export const RETRY_PAUSE_MS = 100
const POLL_MS = 100
const ATTEMPTS_PER_STREAM_CHECK = 50
/** "Duplicate message id is in process": a cluster is still deciding on the earlier attempt. */
const ID_IN_PROCESS = 10158

export interface StressCounts {
  /** What the producers have on their schedules. Null for a workload that goes as fast as it can. */
  planned: number | null
  /** Messages or writes, not counting their retries. */
  sent: number
  acknowledged: number
  /** First deliveries, to all consumers together. */
  received: number
  /** Deliveries of what was not yet confirmed, which JetStream is entitled to make. */
  redelivered: number
  /** Operations that got no answer. They may or may not have taken effect. */
  unknown: number
  errors: number
  /** Acks still pending at the end. */
  pending: number
  /** Fetches that the client gave up on before the server ended them. */
  fetch_timeouts: number
  consumers_recreated: number
}

export interface ArenaParts {
  scenario: Scenario
  seed: number
  /** Begins the names of this run's streams and subjects. */
  runName: string
  scratch: ScratchStreams
  network: Network
  server: ServerControl | undefined
  control: RunControl<never>
}

/** What every workload works with: connections, faults, the books, and the end of the run. */
export class Arena {
  readonly scenario: Scenario
  readonly counts: StressCounts = {
    planned: null,
    sent: 0,
    acknowledged: 0,
    received: 0,
    redelivered: 0,
    unknown: 0,
    errors: 0,
    pending: 0,
    fetch_timeouts: 0,
    consumers_recreated: 0,
  }
  /** Figures that only one workload has. */
  readonly details: Record<string, number> = {}
  /** The user's programs, by name, and the last that each printed. */
  readonly workers = new Map<string, WorkerControl>()
  readonly workerOutput: Record<string, string[]> = {}
  /** Null unless some worker's results are followed. */
  repeatedResults: number | null = null
  readonly warnings: string[] = []
  readonly history = new History(() => this.elapsedMs)
  readonly violations = new Violations(this.history)
  readonly latency = new Histogram()
  readonly injector: FaultInjector
  /** Aborts when everything should stop: at the end, on Ctrl-C, or on a failure. */
  readonly stopped: AbortSignal
  /** The phases, as they happened. */
  readonly phases: Span[] = []
  /** Hears of each phase after the first, as it begins. */
  onPhase: (index: number) => void = () => {}
  failure: Failure | undefined
  /** What could not be mended after the run had stopped. */
  readonly leftBroken: Failure[] = []
  firstError: string | undefined
  stage = 'setting up'
  loadEndedAtMs = 0
  private readonly startedAtMs = systemClock.nowMs()
  private readonly stopping = new AbortController()
  private readonly background: Promise<void>[] = []
  private mainStream = ''

  constructor(readonly parts: ArenaParts) {
    const { scenario, seed, network, server, control } = parts
    this.scenario = scenario
    this.stopped = control.signal ? AbortSignal.any([this.stopping.signal, control.signal]) : this.stopping.signal
    setMaxListeners(0, this.stopped)
    const variables = (): Promise<Record<string, string>> => this.commandVariables()
    const witness = new Witness(this.api, () => network.directDisconnects)
    this.injector = new FaultInjector(scenario, seed, {
      workers: this.workers,
      network,
      server,
      history: this.history,
      stopped: this.stopped,
      elapsedMs: () => this.elapsedMs,
      watch: () => witness.watch(this.mainStream),
      variables,
      say: this.say,
    })
  }

  get elapsedMs(): number {
    return systemClock.nowMs() - this.startedAtMs
  }

  /** The racing writers never rest under load, and leave a write that got no answer behind. */
  get isAwaitingAcks(): boolean {
    const { sent, acknowledged, errors } = this.counts
    return this.scenario.kv ? sent > 0 && this.loadEndedAtMs === 0 : sent > acknowledged + errors
  }

  /** A connection that no network fault touches, for setting up and for asking how things stand. */
  get api(): JetStreamApi {
    return this.parts.scratch.api
  }

  readonly say = (text: string): void => this.parts.control.onStatus?.(text)

  async addStream(config: StreamSettings): Promise<void> {
    const { storage, replicas } = this.scenario.stream
    await this.parts.scratch.addStream({ ...config, storage, num_replicas: replicas })
    this.useStream(config.name)
  }

  /** The first stream is the one that faults and the final checks are about. */
  useStream(name: string): void {
    this.mainStream ||= name
  }

  /** Asks through restarts and elections. */
  ask<Answer>(question: (api: JetStreamApi) => Promise<Answer>): Promise<Answer> {
    return this.api.persist(() => question(this.api), this.patienceMs, this.stopped)
  }

  /** Runs beside the workload until `stopped`. If it throws, the run fails. */
  spawn(task: Promise<unknown>): Promise<void> {
    const guarded = task.then(
      () => {},
      (error) => this.fail(error),
    )
    this.background.push(guarded)
    return guarded
  }

  fail(error: unknown): void {
    const failure = error instanceof Failure ? error : new Failure(messageOf(error))
    if (failure.code === 'stream_not_found' && !this.stopped.aborted) this.loseEverything()
    else if (!this.stopped.aborted) this.failure = failure
    else if (failure.code === 'fault_command_failed') this.leftBroken.push(failure)
    this.stop()
  }

  stop(): void {
    this.stopping.abort()
  }

  async backgroundEnded(): Promise<void> {
    await Promise.all(this.background)
  }

  /** Runs the phases and their faults around the work, whose signal aborts when they end. Returns once all is mended. */
  async underLoad(work: (loadEnded: AbortSignal) => Promise<unknown>): Promise<void> {
    const ending = new AbortController()
    const ended = AbortSignal.any([ending.signal, this.stopped])
    setMaxListeners(0, ended)
    ended.addEventListener('abort', () => (this.loadEndedAtMs = this.elapsedMs))
    const faults = this.injector.start(ended).map((track) => this.spawn(track))
    void this.spawn(this.followPhases(ending, ended))
    try {
      await work(ended)
    } finally {
      ending.abort()
      await Promise.all(faults)
    }
    this.stage = 'settling'
    this.stopped.throwIfAborted()
    await this.stopIfStreamIsGone()
  }

  /** Polls until `look` says that all is done (true), or until what it describes has not changed for too long (false). */
  async comesToRest(look: () => Promise<{ done: boolean; state: unknown }>, extraPatienceMs = 0): Promise<boolean> {
    let lastState = ''
    for (let changedAtMs = 0; ; await systemClock.sleep(POLL_MS, this.stopped)) {
      this.stopped.throwIfAborted()
      const { done, state } = await look()
      if (done) return true
      if (JSON.stringify(state) !== lastState) changedAtMs = this.elapsedMs
      lastState = JSON.stringify(state)
      if (this.elapsedMs - changedAtMs > this.scenario.stuck_after + extraPatienceMs) return false
    }
  }

  /** Publishes until the outcome is known; the message id makes a repeat harmless. A refusal is thrown. */
  async publish(
    api: JetStreamApi,
    id: number,
    subject: string,
    data: Uint8Array | string,
    messageId: string,
  ): Promise<PubAck & { wentAtOnce: boolean }> {
    const limitMs = this.patienceMs + this.longestFaultMs + this.scenario.timeout
    const giveUpAtMs = this.elapsedMs + limitMs
    const wasConnected = isConnected(api.nc)
    this.counts.sent++
    for (let attempts = 1; ; attempts++) {
      while (!isConnected(api.nc) && this.elapsedMs < giveUpAtMs) await this.pause()
      try {
        const ack = await api.publish(subject, data, [['Nats-Msg-Id', messageId]])
        this.counts.acknowledged++
        this.history.note(
          id,
          ack.duplicate ? 'acknowledged as sequence #, stored by an earlier attempt' : 'acknowledged as sequence #',
          ack.seq,
        )
        return { ...ack, wentAtOnce: wasConnected && attempts === 1 }
      } catch (error) {
        if (!this.isUnanswered(error) && !(error instanceof ApiRefusal && error.errCode === ID_IN_PROCESS)) throw error
        const wasRefused = (error as { code?: string }).code === 'no_responders'
        if (!wasRefused) this.counts.unknown++
        else if (attempts % ATTEMPTS_PER_STREAM_CHECK === 0) await this.stopIfStreamIsGone()
        this.history.note(id, wasRefused ? 'attempt # found no stream listening' : 'attempt # got no answer', attempts)
      }
      if (this.elapsedMs > giveUpAtMs) {
        if (isConnected(this.api.nc)) await this.stopIfStreamIsGone()
        throw new Failure(`No publish to ${subject} was answered for ${formatDuration(limitMs)}`)
      }
      await this.pause()
    }
  }

  /** A short wait before trying again. It throws if the run has stopped. */
  async pause(): Promise<void> {
    await systemClock.sleep(RETRY_PAUSE_MS)
    this.stopped.throwIfAborted()
  }

  /** Whether an error only means that no answer came, while the run goes on. */
  isUnanswered(error: unknown): boolean {
    return !this.stopped.aborted && isTransient(error)
  }

  noteRefusal(id: number, refusal: ApiRefusal): void {
    this.counts.errors++
    this.firstError ??= refusal.message
    this.history.note(id, `refused: ${refusal.message}`)
  }

  /** Ends the run with everything lost, as after the restart of a server that kept the stream in memory. */
  private async stopIfStreamIsGone(): Promise<void> {
    const stream = await this.ask((api) => findStream(api, this.mainStream))
    this.stopped.throwIfAborted()
    if (stream) return
    this.loseEverything()
    this.stopped.throwIfAborted()
  }

  private loseEverything(): void {
    const detail = `the stream ${this.mainStream} no longer exists`
    this.violations.add('no_loss', undefined, detail, Math.max(this.counts.acknowledged, 1))
    this.stop()
  }

  /** How long the server may be away. A cluster needs its time for an election, whatever the scenario says. */
  private get patienceMs(): number {
    const { stuck_after: stuckAfterMs, timeout } = this.scenario
    const isAlone = !this.api.nc.info?.cluster && !this.api.isRemote
    return isAlone ? Math.min(Math.max(stuckAfterMs, timeout), ELECTION_LIMIT_MS) : ELECTION_LIMIT_MS
  }

  private get longestFaultMs(): number {
    return Math.max(0, ...this.scenario.phases.flatMap(({ faults }) => faults.map((fault) => fault.for)))
  }

  private async followPhases(ending: AbortController, ended: AbortSignal): Promise<void> {
    let endMs = systemClock.nowMs()
    for (const [index, { name = 'under load', duration }] of this.scenario.phases.entries()) {
      if (ended.aborted) return
      if (index > 0) this.onPhase(index)
      this.stage = name
      const from_ns = msToNs(this.elapsedMs)
      await systemClock.sleep((endMs += duration) - systemClock.nowMs(), ended)
      this.phases.push({ kind: 'phase', name, from_ns, to_ns: msToNs(this.elapsedMs) })
    }
    if (this.scenario.phases.length === 0) return
    this.stage = 'settling'
    ending.abort()
  }

  private async commandVariables(): Promise<Record<string, string>> {
    const inCluster = Boolean(this.api.nc.info?.cluster)
    const leaderOf = async (api: JetStreamApi): Promise<string | undefined> =>
      (await streamInfo(api, this.mainStream)).cluster?.leader
    const leader = inCluster ? await this.ask(leaderOf) : this.api.nc.info?.server_name
    return { MIDGE_STREAM: this.mainStream, MIDGE_LEADER: leader ?? '' }
  }
}
