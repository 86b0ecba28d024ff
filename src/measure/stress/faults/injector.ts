import { UsageError } from '../../../failure.js'
import { msToNs } from '../../../timers/duration.js'
import { systemClock } from '../../../timers/system-clock.js'
import type { Span } from '../../record.js'
import type { History } from '../history.js'
import { faultsOf, type FaultSpec, isNetworkFault, isServerFault, type Scenario, targetsOf } from '../scenario.js'
import type { Moment } from './aim.js'
import type { Network } from './network.js'
import { faultTracks } from './schedule.js'
import { runShell, type ServerControl } from './server-control.js'
import { lookUntil, type Watch } from './witness.js'

const RECORDS_MAX = 1000

export interface FaultRecord {
  kind: FaultSpec['kind']
  targets: string[]
  /** When the schedule had it, from the start of the load. */
  at_ns: number
  for_ns: number
  /** Whether it was seen to act. Null for a command that succeeded, and did nothing that midge can observe. */
  seen: boolean | null
}

/** How one fault of the scenario went, over all the times that it happened. */
export interface FaultOutcome {
  name: string
  kind: FaultSpec['kind']
  happened: number
  seen: number
}

/** What a fault may do to a user's program. */
export interface WorkerControl {
  /** Resolves once it has connected after its last start, or when the time is up. */
  whenUp(limitMs: number, signal: AbortSignal): Promise<void>
  /** Resolves to whether there was something to kill, and the moment came. */
  kill(after: Moment | undefined, downtimeMs: number, limitMs: number, signal: AbortSignal): Promise<boolean>
}

export interface FaultSurroundings {
  workers: ReadonlyMap<string, WorkerControl>
  network: Network
  history: History
  server: ServerControl | undefined
  /** Aborts when the run is given up. */
  stopped: AbortSignal
  elapsedMs(): number
  /** Begins to watch the server. */
  watch(): Promise<Watch>
  /** For the user's commands. */
  variables(): Promise<Record<string, string>>
  say(text: string): void
}

/** How long a fault waits for something to act on. */
interface Wait {
  limitMs: number
  signal: AbortSignal
}

export function needsServerControl(scenario: Scenario): boolean {
  return faultsOf(scenario).some(isServerFault)
}

export function checkServerControl(scenario: Scenario, server: ServerControl | undefined): void {
  if (needsServerControl(scenario) && !server) {
    const nextStep = 'Use --embedded, or say how with --stop-command and --start-command.'
    throw new UsageError(`${scenario.name} stops its server, and midge did not start this one`, nextStep)
  }
  if (faultsOf(scenario).some(({ kind }) => kind === 'pause') && !server?.freeze) {
    throw new UsageError('Only the embedded broker can be paused, and not on Windows', 'Use a command fault instead.')
  }
}

/** Carries out a scenario's faults, and notes whether each acted. Whatever it breaks it mends, however the run ends. */
export class FaultInjector {
  /** When each really happened. */
  readonly spans: Span[] = []
  private readonly records: FaultRecord[] = []
  private readonly outcomeOf: Map<FaultSpec, FaultOutcome>
  /** Faults on the server take turns: a process that is down cannot be paused. */
  private serverTurn: Promise<unknown> = Promise.resolve()

  constructor(
    private readonly scenario: Scenario,
    private readonly seed: number,
    private readonly surroundings: FaultSurroundings,
  ) {
    const nameOf = (fault: FaultSpec): string =>
      `${fault.kind} ${targetsOf(fault, scenario).join(', ') || fault.run || 'the server'}${fault.after ? ` after its ${fault.after}` : ''}`
    this.outcomeOf = new Map(
      faultsOf(scenario).map((fault) => [fault, { name: nameOf(fault), kind: fault.kind, happened: 0, seen: 0 }]),
    )
  }

  get injected(): FaultRecord[] {
    return this.records.toSorted((one, other) => one.at_ns - other.at_ns)
  }

  get outcomes(): FaultOutcome[] {
    return [...this.outcomeOf.values()]
  }

  /** Each promise ends when its fault has happened for the last time, or when the signal aborts, and is mended. */
  start(signal: AbortSignal): Promise<void>[] {
    const startMs = systemClock.nowMs()
    return faultTracks(this.scenario.phases, this.seed).map(async ({ fault, times, endMs }) => {
      for (const atMs of times) {
        await systemClock.sleep(startMs + atMs - systemClock.nowMs(), signal)
        if (signal.aborted) return
        const happen = (): Promise<void> => this.happen(fault, atMs, startMs + endMs, signal)
        const hasTargets = targetsOf(fault, this.scenario).length > 0
        await (hasTargets ? happen() : (this.serverTurn = this.serverTurn.then(happen)))
      }
    })
  }

  private async happen(fault: FaultSpec, atMs: number, phaseEndMs: number, signal: AbortSignal): Promise<void> {
    if (signal.aborted) return
    const outcome = this.outcomeOf.get(fault) as FaultOutcome
    const targets = targetsOf(fault, this.scenario)
    const record: FaultRecord = {
      kind: fault.kind,
      targets,
      at_ns: msToNs(atMs),
      for_ns: msToNs(fault.for),
      seen: false,
    }
    const isUnproven = outcome.seen === 0
    const workers = targets.flatMap((target) => this.surroundings.workers.get(target) ?? [])
    // Its first time waits for something to act on, even past the load's end. A user's program may be slow to return.
    const { timeout, stuck_after: stuckAfterMs } = this.scenario
    const wait: Wait = isUnproven
      ? { limitMs: workers.length > 0 ? stuckAfterMs : timeout, signal: this.surroundings.stopped }
      : { limitMs: fault.after ? timeout : 0, signal }
    // A worker that returns may get its last jobs before it is seen to be up, so a kill that must hit aims at once.
    if (!(fault.after && isUnproven))
      await Promise.all(workers.map((worker) => worker.whenUp(wait.limitMs, wait.signal)))
    if (fault.kind === 'kill_worker') {
      // A repeat that slipped into the next phase would rescue a worker that hangs after that phase's faults.
      const limitMs = isUnproven ? wait.limitMs : Math.min(wait.limitMs, phaseEndMs - systemClock.nowMs())
      if (limitMs < 0) return
      const kills = workers.map((worker) => worker.kill(fault.after, fault.for, limitMs, wait.signal))
      // A repeat that found nothing to kill did not happen.
      if (!(record.seen = (await Promise.all(kills)).includes(true)) && !isUnproven) return
    }
    if (this.records.length < RECORDS_MAX) this.records.push(record)
    this.surroundings.say(`Fault: ${outcome.name}`)
    outcome.happened++
    if (isNetworkFault(fault))
      record.seen = await this.noted(outcome.name, () => this.breakNetwork(fault, wait, signal))
    else if (fault.kind !== 'kill_worker') record.seen = await this.breakServer(fault, outcome.name, signal)
    else if (record.seen) await this.noted(outcome.name, () => systemClock.sleep(fault.for, signal).then(() => true))
    if (record.seen) outcome.seen++
  }

  private async noted(name: string, act: () => Promise<boolean>): Promise<boolean> {
    const { history, elapsedMs } = this.surroundings
    const from_ns = msToNs(elapsedMs())
    history.noteFault(`fault begins: ${name}`)
    const seen = await act()
    history.noteFault(`fault ends: ${name}`)
    if (this.spans.length < RECORDS_MAX) this.spans.push({ kind: 'fault', name, from_ns, to_ns: msToNs(elapsedMs()) })
    return seen
  }

  private async breakNetwork(fault: FaultSpec, wait: Wait, signal: AbortSignal): Promise<boolean> {
    const kind = fault.kind as 'cut' | 'delay' | 'stall'
    const targets = targetsOf(fault, this.scenario)
    const active = targets.flatMap((target) => this.surroundings.network.proxyOf(target)?.[kind](fault.latency) ?? [])
    const hasHit = (): boolean => active.some((each) => each.hasHit())
    await systemClock.sleep(fault.for, signal)
    // A short fault can fall between two messages, so until it has acted once it waits for one.
    await lookUntil(hasHit, wait.limitMs, wait.signal)
    const seen = hasHit()
    for (const each of active) each.heal()
    return seen
  }

  private async breakServer(fault: FaultSpec, name: string, signal: AbortSignal): Promise<boolean | null> {
    const { kind } = fault
    const variables = await this.surroundings.variables()
    const watch = await this.surroundings.watch()
    const wasSilent = await this.noted(name, async () => {
      const heal = await this.stopServer(fault, variables)
      const isSilent = await watch.silentDuring(systemClock.sleep(fault.for, signal), kind === 'pause' ? 0 : undefined)
      await heal()
      return isSilent
    })
    const limitMs = kind === 'kill' || kind === 'restart' ? this.scenario.timeout : 0
    if (wasSilent || (await watch.sawOutage(limitMs, this.surroundings.stopped))) return true
    // A command may well aim at something else than the server.
    return kind === 'command' ? null : false
  }

  /** Returns what mends it. */
  private async stopServer({ kind, run, undo }: FaultSpec, variables: Record<string, string>): Promise<() => unknown> {
    const { server } = this.surroundings
    if (kind === 'command') {
      await runShell(run as string, variables)
      return () => undo && runShell(undo, variables)
    }
    if (kind === 'pause') {
      server?.freeze?.(true)
      return () => server?.freeze?.(false)
    }
    await server?.stop(kind === 'kill', variables)
    return () => server?.start(variables)
  }
}
