import { UsageError } from '../../failure.js'
import type { ConnectionTarget } from '../../client/target.js'
import { formatDuration, msToNs } from '../../timers/duration.js'
import { systemClock } from '../../timers/system-clock.js'
import { roundUp } from '../histogram.js'
import { type MeasurementRecord, openRecord, type RunControl } from '../record.js'
import { TICK_MS } from '../recording.js'
import type { BrokerRun } from './broker-run.js'
import { type ProbePlan, ProbeThreads } from './probe-threads.js'
import { LagSeries, type SourceResult } from './series.js'
import { LOCAL_SOURCES } from './sources.js'
import { judgeLag, lagCauses, type Verdict } from './verdict.js'

const INTERVAL_DEFAULT_MS = 1
const DURATION_DEFAULT_MS = 5000
/** A duration must hold this many intervals to be worth running. */
const INTERVALS_MIN = 2
const FEW_SAMPLES = 100

export interface LagSettings extends ProbePlan {
  durationMs: number
}

export interface LagResult extends MeasurementRecord, Verdict {
  results: SourceResult[]
}

export interface LagProgress {
  elapsedMs: number
  settings: LagSettings
  /** Worked out on request, since that takes time from the timers being measured. */
  results(): SourceResult[]
}

export interface LagControl extends RunControl<LagProgress> {
  /** The server, if `broker` is among the sources. */
  target?: ConnectionTarget
  /** Takes every firing. The lag is negative if it was early. */
  onSample?: (series: LagSeries, atNs: number, lagNs: number) => void
}

export function lagSettings(options: Partial<LagSettings>): LagSettings {
  const { intervalMs = INTERVAL_DEFAULT_MS, count = Infinity, loads = [] } = options
  const { durationMs = count < Infinity ? Infinity : DURATION_DEFAULT_MS } = options
  if (durationMs < intervalMs * INTERVALS_MIN) {
    const [duration, interval] = [durationMs, intervalMs].map(formatDuration)
    const nextStep =
      options.durationMs === undefined
        ? 'Give a longer --duration or a --count, or a shorter --interval.'
        : `--duration is how long the run lasts. To measure timers of ${duration}, write --interval ${duration}.`
    throw new UsageError(`A run of ${duration} is too short for its --interval of ${interval}`, nextStep)
  }
  return { sources: [...new Set(options.sources ?? LOCAL_SOURCES)], intervalMs, count, durationMs, loads }
}

/** Measures all the sources at the same time, so that they meet the same conditions. */
export async function runTimerLag(settings: LagSettings, control: LagControl = {}): Promise<LagResult> {
  const { sources, intervalMs, durationMs } = settings
  const { signal, target, onSample, onProgress } = control
  const series = sources.flatMap((source) =>
    source === 'broker'
      ? [new LagSeries(source, intervalMs, 'pull_expiry'), new LagSeries(source, intervalMs, 'nak_delay')]
      : new LagSeries(source, intervalMs),
  )
  const take = (into: LagSeries, atMs: number, lagMs: number): void => {
    into.add(atMs, msToNs(lagMs))
    onSample?.(into, msToNs(atMs), msToNs(lagMs))
  }
  const results = (): SourceResult[] => series.map((each) => each.result())

  let broker: BrokerRun | undefined
  if (target && sources.includes('broker'))
    broker = await (await import('./broker-run.js')).BrokerRun.open(target, settings)
  const threads = new ProbeThreads(settings, (source, samples) => {
    const into = series.find((each) => each.source === source) as LagSeries
    for (let index = 0; index < samples.length; index += 2) take(into, samples[index], samples[index + 1])
  })
  const closeRecord = openRecord('timer-lag', settings, broker?.connection)
  const warnings: string[] = []
  let elapsedMs: number
  try {
    await threads.ready
    const startedAtMs = systemClock.nowMs()
    const ending = new AbortController()
    const ended = signal ? AbortSignal.any([ending.signal, signal]) : ending.signal
    threads.start()
    const sampling = Promise.all([threads.finished, broker?.sample(series, take, ended)]).finally(() => ending.abort())
    const ticker = systemClock.every(TICK_MS, () => {
      onProgress?.({ elapsedMs: systemClock.nowMs() - startedAtMs, settings, results })
    })
    await Promise.race([systemClock.sleep(durationMs, ended), sampling]).finally(() => ticker.stop())
    elapsedMs = systemClock.nowMs() - startedAtMs
    ending.abort()
    await Promise.all([threads.stop(), sampling])
  } finally {
    await threads.stop()
    warnings.push(...((await broker?.close(signal?.aborted ?? false)) ?? []))
  }

  for (const each of series) each.tick(elapsedMs)
  const record = closeRecord({ elapsedMs, interrupted: signal?.aborted ?? false, failure: broker?.failure, warnings })
  warnings.push(...lagCauses(record.host))
  if (durationMs < intervalMs * FEW_SAMPLES) {
    const shorter = formatDuration(roundUp(durationMs / FEW_SAMPLES / 10))
    warnings.push(
      `The run is too short for a p99 at this interval. Give it a longer --duration, or try --interval ${shorter}.`,
    )
  }
  const final = results()
  return { ...judgeLag(final), ...record, results: final }
}
