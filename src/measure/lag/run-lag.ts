import type { ConnectionTarget } from '../../client/target.js'
import { msToNs } from '../../timers/duration.js'
import { systemClock } from '../../timers/system-clock.js'
import { type MeasurementRecord, openRecord, type RunControl } from '../record.js'
import { TICK_MS } from '../recording.js'
import type { BrokerRun } from './broker-run.js'
import { ProbeThreads } from './probe-threads.js'
import { watchHost } from './probes/host-watch.js'
import type { SampleBatch } from './probes/messages.js'
import { LagSeries, type SourceResult } from './series.js'
import { type LagSettings, seriesOf } from './settings.js'
import { digestSpikes, type SpikeDigest } from './spikes/digest.js'
import { type Spike, SpikeLog } from './spikes/spike-log.js'
import { READING_EVERY_MS, SETTLE_MS, SpikeTracer } from './spikes/spike-tracer.js'
import { hostWarnings, judgeLag, type Verdict } from './verdict.js'

export interface LagResult extends MeasurementRecord, Verdict, Omit<SpikeDigest, 'spans'> {
  results: SourceResult[]
}

/** The run's own parts, to be read and not changed. Working figures out takes time from the timers being measured. */
export interface LagProgress {
  elapsedMs: number
  settings: LagSettings
  series: LagSeries[]
  log: SpikeLog
}

export interface LagControl extends RunControl<LagProgress> {
  /** The server, if `broker` is among the sources. */
  target?: ConnectionTarget
  /** Takes every firing. The lag is negative if it was early. */
  onSample?: (series: LagSeries, atNs: number, rawLagNs: number) => void
  /** Takes every lag as the percentiles do, with the time at which it ended. */
  onLag?: (series: LagSeries, atMs: number, lagMs: number) => void
  onSpike?: (spike: Spike) => void
}

/** Measures all the sources at the same time, so that they meet the same conditions. */
export async function runTimerLag(settings: LagSettings, control: LagControl = {}): Promise<LagResult> {
  const { sources, intervalMs, durationMs, thresholdMs } = settings
  const { signal, target, onSample, onLag, onSpike, onProgress } = control
  const ids = seriesOf(settings)
  const series = ids.map((id) => new LagSeries(id, intervalMs))
  const log = new SpikeLog()
  let tracer: SpikeTracer | undefined

  const addLag = (into: LagSeries, atMs: number, lagMs: number, rawLagMs = NaN): void => {
    const rawLagNs = Number.isNaN(rawLagMs) ? undefined : msToNs(rawLagMs)
    into.add(atMs, msToNs(lagMs), rawLagNs)
    if (lagMs > thresholdMs) into.spikeCount++
    if (rawLagNs !== undefined) onSample?.(into, msToNs(atMs), rawLagNs)
    onLag?.(into, atMs, lagMs)
  }
  const take = (into: LagSeries, { samples, spikes }: SampleBatch): void => {
    for (let at = 0; at < samples.length; at += 3) addLag(into, samples[at], samples[at + 1], samples[at + 2])
    for (const spike of spikes) tracer?.add(into.id, spike)
  }

  let broker: BrokerRun | undefined
  if (target && sources.includes('broker'))
    broker = await (await import('./broker-run.js')).BrokerRun.open(target, settings)
  const threads = new ProbeThreads(settings, series, take)
  const host = watchHost()
  const warnings: string[] = []
  let closeRecord: ReturnType<typeof openRecord>
  let elapsedMs: number
  try {
    await threads.prepare()
    closeRecord = openRecord('timer-lag', settings, broker?.connection)
    const { startedAtMs, first } = host.start()
    const traces = (tracer = new SpikeTracer(first, ids, thresholdMs, {
      onSpike: (spike) => (log.add(spike), onSpike?.(spike)),
      onSuspended: (atMs, suspendedMs) => series.forEach((each) => addLag(each, atMs, suspendedMs)),
    }))
    const ending = new AbortController()
    const ended = signal ? AbortSignal.any([ending.signal, signal]) : ending.signal
    threads.start(startedAtMs)
    const sampling = Promise.all([threads.finished, broker?.sample(series, startedAtMs, take, ended)])
    const tickers = [
      systemClock.every(READING_EVERY_MS, () => traces.addReading(host.read())),
      systemClock.every(TICK_MS, () => {
        onProgress?.({ elapsedMs: systemClock.nowMs() - startedAtMs, settings, series, log })
      }),
    ]
    await Promise.race([systemClock.sleep(durationMs, ended), sampling]).finally(() => {
      for (const ticker of tickers) ticker.stop()
      ending.abort()
    })
    elapsedMs = systemClock.nowMs() - startedAtMs
    await Promise.all([threads.stop(), sampling, systemClock.sleep(SETTLE_MS)])
    traces.addReading(host.read(), true)
  } finally {
    host.close()
    await threads.stop()
    warnings.push(...((await broker?.close(signal?.aborted ?? false)) ?? []))
  }

  for (const each of series) each.tick(elapsedMs)
  const record = closeRecord({ elapsedMs, interrupted: signal?.aborted ?? false, failure: broker?.failure, warnings })
  warnings.push(...hostWarnings(record.host))
  const results = series.map((each) => each.result())
  return { ...judgeLag(results, elapsedMs), ...record, results, ...digestSpikes(log) }
}
