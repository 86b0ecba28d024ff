import { UsageError } from '../../../failure.js'
import { msToNs } from '../../../timers/duration.js'
import { systemClock } from '../../../timers/system-clock.js'
import type { History } from '../history.js'
import { faultsOf, type FaultSpec, isNetworkFault, type Scenario, targetsOf } from '../scenario.js'
import type { Network } from './network.js'
import { faultTracks } from './schedule.js'
import { runShell, type ServerControl } from './server-control.js'

const RECORDS_MAX = 1000

export interface FaultRecord {
  kind: FaultSpec['kind']
  targets: string[]
  /** When the schedule had it, from the start of the load. */
  at_ns: number
  for_ns: number
}

export interface FaultSurroundings {
  network: Network
  history: History
  server: ServerControl | undefined
  /** For the user's commands. */
  variables(): Promise<Record<string, string>>
  say(text: string): void
}

type Heal = () => unknown

export function needsServerControl(scenario: Scenario): boolean {
  return faultsOf(scenario).some((fault) => !isNetworkFault(fault) && fault.kind !== 'command')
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

/** Carries out a scenario's faults. Whatever it breaks it mends, however the run ends. */
export class FaultInjector {
  private readonly records: FaultRecord[] = []
  /** Faults on the server take turns: a process that is down cannot be paused. */
  private serverTurn: Promise<unknown> = Promise.resolve()

  constructor(
    private readonly scenario: Scenario,
    private readonly seed: number,
    private readonly surroundings: FaultSurroundings,
  ) {}

  get injected(): FaultRecord[] {
    return this.records.toSorted((one, other) => one.at_ns - other.at_ns)
  }

  /** Each promise ends when its fault has happened for the last time, or when the signal aborts, and is mended. */
  start(signal: AbortSignal): Promise<void>[] {
    const startMs = systemClock.nowMs()
    return faultTracks(this.scenario.phases, this.seed).map(async ({ fault, times }) => {
      for (const atMs of times) {
        await systemClock.sleep(startMs + atMs - systemClock.nowMs(), signal)
        if (signal.aborted) return
        const happen = (): Promise<void> => this.happen(fault, atMs, signal)
        await (isNetworkFault(fault) ? happen() : (this.serverTurn = this.serverTurn.then(happen)))
      }
    })
  }

  private async happen(fault: FaultSpec, atMs: number, signal: AbortSignal): Promise<void> {
    if (signal.aborted) return
    const { history, say } = this.surroundings
    const targets = targetsOf(fault, this.scenario)
    const name = `${fault.kind} ${targets.join(', ') || fault.run || 'the server'}`
    const record = { kind: fault.kind, targets, at_ns: msToNs(atMs), for_ns: msToNs(fault.for) }
    if (this.records.length < RECORDS_MAX) this.records.push(record)
    say(`Fault: ${name}`)
    const variables = isNetworkFault(fault) ? {} : await this.surroundings.variables()
    history.noteFault(`fault begins: ${name}`)
    const heal = await this.begin(fault, targets, variables)
    await systemClock.sleep(fault.for, signal)
    await heal()
    history.noteFault(`fault ends: ${name}`)
  }

  private async begin(fault: FaultSpec, targets: string[], variables: Record<string, string>): Promise<Heal> {
    const { network, server } = this.surroundings
    const { kind, run, undo } = fault
    if (kind === 'command') {
      await runShell(run as string, variables)
      return () => undo && runShell(undo, variables)
    }
    if (kind === 'pause') {
      server?.freeze?.(true)
      return () => server?.freeze?.(false)
    }
    if (kind === 'kill' || kind === 'restart') {
      await server?.stop(kind === 'kill', variables)
      return () => server?.start(variables)
    }
    const heals = targets.map((target) => network.proxyOf(target)?.[kind](fault.latency))
    return () => heals.forEach((heal) => heal?.())
  }
}
