import type { NatsConnection } from '@nats-io/nats-core'

import { connectTo } from '../../client/connection.js'
import type { ConnectionTarget } from '../../client/target.js'
import { Failure, messageOf } from '../../failure.js'
import { openRecord } from '../record.js'
import { apiFor, ScratchStreams } from '../scratch-streams.js'
import { clockWarnings } from './agents/report.js'
import { Team } from './agents/team.js'
import { type Audit, auditReads, auditWrites } from './audit.js'
import { messageSize } from './clients/frames.js'
import { prepareFixture } from './fixture.js'
import { type BenchProgress, type LoadControl, LoadRun } from './load-run.js'
import { type BenchPlan, planBench } from './plan.js'
import { activeMs, benchFigures, type BenchResult, earlyEnd } from './result.js'
import {
  type BenchOptions,
  type BenchSettings,
  isReader,
  recordedSettings,
  withDefaults,
  writesToStream,
} from './settings.js'
import { benchWarnings, isGeneratorLimited } from './warnings.js'

export interface BenchControl extends LoadControl {
  /** Asked as the run goes on. If it names a check that can no longer hold, the run ends. */
  hopelessCheck?(soFar: BenchResult): string | undefined
}

/** Runs one benchmark against a server. The load comes from worker threads, which the build must have bundled. */
export async function runBench(
  target: ConnectionTarget,
  options: BenchOptions = {},
  control: BenchControl = {},
): Promise<BenchResult> {
  const settings = withDefaults(options)
  const connection = await connectTo(target)
  const scratch = new ScratchStreams(apiFor(connection, target))
  const team = settings.agents ? new Team(connection, { ...settings, agents: settings.agents }) : undefined
  let result: BenchResult | undefined
  try {
    return (result = await measure(target, settings, { scratch, team }, control))
  } finally {
    await team?.release()
    const hurried = Boolean(control.signal?.aborted || result?.failure)
    const leftovers = settings.keep ? [] : await scratch.removeAll(hurried)
    if (result) result.warnings.push(...leftovers)
    else leftovers.forEach((warning) => control.onStatus?.(warning))
    await connection.close()
  }
}

async function measure(
  target: ConnectionTarget,
  settings: BenchSettings,
  { scratch, team }: { scratch: ScratchStreams; team: Team | undefined },
  control: BenchControl,
): Promise<BenchResult> {
  const { api } = scratch
  const { role } = settings
  const { signal, onStatus } = control
  const fill = async (options: BenchOptions): Promise<void> => {
    const filled = await runBench(target, options, { signal })
    const problem = filled.failure ?? (filled.errors > 0 ? filled.first_error : undefined)
    if (problem) throw new Failure(`Filling the stream failed. ${problem}`)
  }
  const usesStream = /^(js|kv) /.test(role)
  const fixture = usesStream
    ? await prepareFixture(settings, { scratch, fill, say: (text) => onStatus?.(text) })
    : undefined
  const hasElections = api.isRemote || Boolean(api.nc.info?.cluster || fixture?.stream.cluster?.name)
  const plan = planBench(settings, { ...fixture, timeoutMs: target.timeoutMs, apiPrefix: api.prefix, hasElections })
  checkMessageSize(plan, api.nc)

  const closeRecord = openRecord('bench', recordedSettings(settings), api.nc)
  await team?.recruit(target, signal)
  const givingUp = new AbortController()
  let hopeless: string | undefined
  const onProgress = (progress: BenchProgress): void => {
    control.onProgress?.(progress)
    if (!control.hopelessCheck || progress.warmup || run.wasCutShort) return
    const record = closeRecord({ elapsedMs: progress.elapsedMs, interrupted: false, warnings: [] })
    hopeless = control.hopelessCheck({ ...benchFigures(run, {}), ...record })
    if (hopeless) givingUp.abort()
  }
  const stopped = signal ? AbortSignal.any([signal, givingUp.signal]) : givingUp.signal
  const run = new LoadRun(target, plan, settings, { ...control, signal: stopped, onProgress }, team?.hire)
  await run.run()
  const agents = await team?.results()
  const interrupted = signal?.aborted ?? false
  const nothingAnswered = plan.senders[0]?.kind === 'requester' && run.messages === 0 && !stopped.aborted
  const reason = run.senders.tallies.find((tally) => tally.firstError)?.firstError ?? 'no answer came'
  let failure = run.failure ?? (nothingAnswered ? `No request succeeded: ${reason}` : undefined)

  let audit: Audit = {}
  try {
    if (fixture && !failure && writesToStream(role)) audit = await auditWrites(api, fixture, run, { signal, onStatus })
    if (fixture && !failure && isReader(role)) audit = await auditReads(api, fixture, run)
  } catch (error) {
    if (!signal?.aborted) failure = `The stream could not be checked: ${messageOf(error)}`
  }
  const { caveat, ...audited } = audit
  const figures = benchFigures(run, audited)
  const warnings = [...benchWarnings(run, figures), ...(caveat ? [caveat] : [])]
  if (agents && role === 'pub+sub') warnings.push(...clockWarnings(agents, figures.latency_ns))
  const { percentiles, histogram, timeline, ...headline } = figures
  const record = closeRecord({
    elapsedMs: activeMs(run),
    interrupted,
    failure,
    ended_early: hopeless ? `it was stopped, since ${hopeless} could no longer hold` : earlyEnd(run),
    spans: run.log.stalls.spans,
    warnings,
  })
  return {
    ...headline,
    generator_limited: isGeneratorLimited(run),
    agents,
    ...record,
    percentiles,
    histogram,
    timeline,
  }
}

function checkMessageSize({ senders: [sender] }: BenchPlan, { info }: NatsConnection): void {
  if (!sender || !info || messageSize(sender.shape) <= info.max_payload) return
  const message = `A message of ${messageSize(sender.shape)} bytes is over the server's limit of ${info.max_payload}`
  throw new Failure(message, { code: 'max_payload' })
}
