import { randomBytes, randomInt } from 'node:crypto'

import { connectTo } from '../../client/connection.js'
import type { ConnectionTarget } from '../../client/target.js'
import { UsageError } from '../../failure.js'
import { didYouMean } from '../../files/nearest.js'
import { plural } from '../../text/format.js'
import { msToNs } from '../../timers/duration.js'
import { systemClock } from '../../timers/system-clock.js'
import type { Distribution } from '../histogram.js'
import { type MeasurementRecord, openRecord, type RunControl } from '../record.js'
import { perSecond, Recording, type RecordingDetail, TICK_MS } from '../recording.js'
import { apiFor, ScratchStreams } from '../scratch-streams.js'
import { Stalls } from '../stalls.js'
import { Arena, type StressCounts } from './arena.js'
import { checkServerControl, type FaultOutcome, type FaultRecord } from './faults/injector.js'
import { Network } from './faults/network.js'
import type { ServerControl } from './faults/server-control.js'
import type { InvariantName, InvariantResult, Violation } from './invariants.js'
import { type PhaseResult, PhaseResults } from './phase-results.js'
import { faultsOf, type Scenario, targetsOf, withDurations } from './scenario.js'
import { kvWorkload } from './workloads/kv.js'
import { pipelineWorkload } from './workloads/pipeline.js'
import { workersWorkload } from './workloads/workers.js'
import type { Workload } from './workloads/workload.js'
import { workqueueWorkload } from './workloads/workqueue.js'

export interface StressResult extends MeasurementRecord, StressCounts, RecordingDetail {
  scenario: string
  seed: number
  /** What is left of `planned`. */
  unsent: number | null
  first_error?: string
  /** Null if the run ended before loss could be judged. */
  lost: number | null
  /** Deliveries after a confirmed ack; with workers, results beyond a job's first, if they are followed. */
  duplicated: number | null
  reordered: number
  reconnects: number
  /** Acknowledged publishes or writes. */
  msgs_per_sec: number
  latency_of: string
  latency_ns: Distribution | null
  /** Figures that only this kind of workload has. */
  details: Record<string, number>
  invariants: InvariantResult[]
  /** The first few of each invariant. */
  violations: Violation[]
  faults: FaultRecord[]
  /** One for each fault of the scenario. */
  fault_outcomes: FaultOutcome[]
  phases: PhaseResult[]
  /** The last lines of each worker, by its name. */
  worker_output?: Record<string, string[]>
}

export interface StressProgress extends StressCounts {
  stage: string
  elapsedMs: number
  violations: number
}

export interface StressControl extends RunControl<StressProgress> {
  /** Needed by faults that stop or pause the server. */
  server?: ServerControl
  /** Invariants that are reported, and do not fail the run. */
  waive?: string[]
}

/** Runs a scenario against a server, on streams of its own that it removes again. */
export async function runStress(
  target: ConnectionTarget,
  scenario: Scenario,
  control: StressControl = {},
): Promise<StressResult> {
  const { server, signal, onStatus } = control
  checkServerControl(scenario, server)
  const workload = workloadOf(scenario)
  const phases = new PhaseResults(scenario.phases)
  const waived = (control.waive ?? []).map((name) => invariantCalled(name, workload))
  const seed = scenario.seed ?? randomInt(2 ** 32)
  const connection = await connectTo(target)
  const scratch = new ScratchStreams(apiFor(connection, target))
  const network = new Network(target, scenario.timeout)
  const runName = `stress_${randomBytes(4).toString('hex')}`
  const arena = new Arena({ scenario, seed, runName, scratch, network, server, control: { signal, onStatus } })
  const closeRecord = openRecord('stress', withDurations({ ...scenario, seed }, msToNs, '_ns'), connection)
  const { recording, stalls, stopRecording } = record(arena, phases, control)

  let cameToRest = false
  let setupError: unknown
  try {
    if (scenario.workers.length > 0) network.checkReadable(connection)
    const targets = faultsOf(scenario).flatMap((fault) => targetsOf(fault, scenario))
    for (const name of new Set([...targets, ...scenario.workers.map((worker) => worker.name)])) {
      await network.interpose(name, connection)
    }
    await workload.run(arena)
    cameToRest = !arena.stopped.aborted
  } catch (error) {
    if (arena.counts.sent === 0 && !arena.stopped.aborted) setupError = error
    arena.fail(error)
  }
  const { elapsedMs, failure, injector } = arena
  arena.loadEndedAtMs ||= elapsedMs
  const { reconnects } = network
  stopRecording()
  arena.stop()
  // Closing first ends whatever still waits for an answer.
  await network.close()
  await arena.backgroundEnded()
  const warnings = [...arena.warnings, ...(await scratch.removeAll(!cameToRest))]
  await connection.close()
  if (setupError) throw setupError

  if (arena.firstError)
    warnings.push(`The server refused ${plural(arena.counts.errors, 'message')}; the first with: ${arena.firstError}`)
  warnings.push(...arena.leftBroken.map(({ message, nextStep }) => `${message}. ${nextStep}`))
  if (cameToRest) warnings.push(...injector.outcomes.flatMap(unseenWarning))
  const isEmpty = cameToRest && arena.counts.acknowledged === 0
  const interrupted = !cameToRest && (signal?.aborted ?? false)
  const outcome = {
    interrupted,
    failure: isEmpty ? 'Nothing was acknowledged, so nothing was tested' : failure?.message,
    failure_evidence: failure?.nextStep?.split('\n'),
    ended_early: cameToRest || failure || interrupted ? undefined : 'its stream was gone',
    spans: [...arena.phases, ...injector.spans, ...stalls.spans],
  }
  return {
    ...figures(arena, workload, recording, cameToRest),
    invariants: arena.violations.results(workload.invariants, cameToRest, waived),
    reconnects,
    phases: phases.results(arena.phases, arena.counts),
    ...closeRecord({ elapsedMs, warnings, ...outcome }),
    ...recording.detail(),
  }
}

function workloadOf(scenario: Scenario): Workload {
  if (scenario.workers.length > 0) return workersWorkload(scenario)
  return scenario.workqueue ? workqueueWorkload : scenario.kv ? kvWorkload : pipelineWorkload
}

function invariantCalled(name: string, { invariants }: Workload): InvariantName {
  const invariant = invariants.find((each) => each === name)
  if (invariant) return invariant
  const nextStep = didYouMean(name, invariants) ?? `Its invariants are: ${invariants.join(', ')}`
  throw new UsageError(`This scenario has no invariant called "${name}" to waive`, nextStep)
}

function unseenWarning({ name, kind, happened, seen }: FaultOutcome): string[] {
  if (seen === happened || (seen === 0 && kind !== 'command')) return []
  return [`The fault "${name}" happened ${plural(happened, 'time')}, and was seen to act in ${seen}. Only those count.`]
}

function record(
  arena: Arena,
  phases: PhaseResults,
  { onProgress }: StressControl,
): { recording: Recording; stalls: Stalls; stopRecording(): void } {
  const recording = new Recording()
  const stalls = new Stalls()
  let recorded = 0
  let wasAwaiting = false
  const tick = (): void => {
    const { counts, elapsedMs, stage, violations } = arena
    const timings = arena.latency.drain()
    recording.add(elapsedMs, counts.acknowledged - recorded, timings)
    phases.add(timings)
    stalls.note(elapsedMs, wasAwaiting && counts.acknowledged === recorded)
    wasAwaiting = arena.isAwaitingAcks
    recorded = counts.acknowledged
    onProgress?.({ ...counts, stage, elapsedMs, violations: violations.total })
  }
  arena.onPhase = () => {
    tick()
    phases.next(arena.counts)
  }
  const ticker = systemClock.every(TICK_MS, tick)
  return { recording, stalls, stopRecording: () => void (ticker.stop() && tick()) }
}

function figures(
  arena: Arena,
  workload: Workload,
  recording: Recording,
  cameToRest: boolean,
): Omit<StressResult, keyof MeasurementRecord | keyof RecordingDetail | 'reconnects' | 'invariants' | 'phases'> {
  const { scenario, counts, violations } = arena
  const hasWorkers = scenario.workers.length > 0
  const unfinished = Math.max(violations.count('all_acked'), violations.count('all_results'))
  return {
    scenario: scenario.name,
    seed: arena.parts.seed,
    ...counts,
    unsent: counts.planned === null ? null : counts.planned - counts.sent,
    first_error: arena.firstError,
    lost: violations.count('no_loss') || unfinished || (cameToRest ? 0 : null),
    duplicated: hasWorkers ? arena.repeatedResults : violations.count('no_redelivery'),
    reordered: violations.count('order'),
    msgs_per_sec: perSecond(counts.acknowledged, arena.loadEndedAtMs),
    latency_of: workload.latencyName,
    latency_ns: recording.distribution(),
    details: arena.details,
    violations: violations.examples,
    faults: arena.injector.injected,
    fault_outcomes: arena.injector.outcomes,
    worker_output: hasWorkers ? arena.workerOutput : undefined,
  }
}
