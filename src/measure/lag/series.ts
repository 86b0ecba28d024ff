import { msToNs, nsToMs } from '../../timers/duration.js'
import { type Distribution, Histogram } from '../histogram.js'
import { Recording, type RecordingDetail, TICK_MS } from '../recording.js'
import { duePeriodMs, recordDue } from './due.js'
import type { SeriesId } from './sources.js'

export interface SourceFigures extends SeriesId {
  interval_ns: number
  /** Firings. */
  samples: number
  /** Wake-ups that were due: the firings, and those that stalls swallowed. */
  due: number
  /** Firings that came before their time. They count as no lag. */
  early: number
  /** How far ahead of its time the earliest was. */
  early_max_ns: number
  spike_count: number
  /** Over every wake-up that was due. */
  lag_ns: Distribution | null
  /** Over the firings. */
  raw_lag_ns: Distribution | null
  /** For `interval`: how far the last tick was behind the grid that the first began. */
  drift_ns?: number
  /** For `broker`: the round trip that was taken off each sample. */
  round_trip_ns?: number
}

export type SourceResult = SourceFigures & RecordingDetail

/** The samples of one kind of timer. */
export class LagSeries {
  roundTripNs: number | undefined
  spikeCount = 0
  readonly periodMs: number
  private readonly recording = new Recording()
  private readonly raw = new Histogram()
  private readonly recent = new Histogram()
  private recentFirings = 0
  private early = 0
  private earlyMaxNs = 0
  private rawSumNs = 0
  private dueSumNs = 0
  private tickedSumNs = 0
  private tickedAtMs = 0

  constructor(
    readonly id: SeriesId,
    private readonly intervalMs: number,
  ) {
    this.periodMs = duePeriodMs(id.source, intervalMs)
  }

  /** Without `rawLagNs` it is a stall that no firing measured. Samples come in batches, so they bring their own time. */
  add(atMs: number, lagNs: number, rawLagNs?: number): void {
    // A stall gets a slice of the timeline to itself.
    const dueAtMs = atMs - nsToMs(lagNs)
    if (atMs - dueAtMs >= TICK_MS && this.recent.count > 0) this.tick(dueAtMs)
    this.dueSumNs += recordDue(this.recent, lagNs, msToNs(this.periodMs))
    if (rawLagNs !== undefined) this.addFiring(rawLagNs)
    if (atMs - this.tickedAtMs >= TICK_MS) this.tick(atMs)
  }

  tick(atMs: number): void {
    this.tickedAtMs = Math.max(atMs, this.tickedAtMs)
    this.tickedSumNs = this.dueSumNs
    this.recording.add(this.tickedAtMs, this.recentFirings, this.recent.drain())
    this.recentFirings = 0
  }

  /** Every wake-up that was due up to the last tick, and the sum of their lags. */
  get totals(): { histogram: Histogram; sumNs: number } {
    return { histogram: this.recording.total, sumNs: this.tickedSumNs }
  }

  figures(): SourceFigures {
    return {
      ...this.id,
      interval_ns: msToNs(this.intervalMs),
      samples: this.raw.count,
      due: this.recording.total.count + this.recent.count,
      early: this.early,
      early_max_ns: this.earlyMaxNs,
      spike_count: this.spikeCount,
      lag_ns: this.recording.distribution(),
      raw_lag_ns: this.raw.distribution(),
      drift_ns: this.id.source === 'interval' ? this.rawSumNs : undefined,
      round_trip_ns: this.roundTripNs,
    }
  }

  result(): SourceResult {
    return { ...this.figures(), ...this.recording.detail() }
  }

  private addFiring(rawLagNs: number): void {
    this.raw.record(rawLagNs)
    this.recentFirings++
    this.rawSumNs += rawLagNs
    if (rawLagNs >= 0) return
    this.early++
    this.earlyMaxNs = Math.max(this.earlyMaxNs, -rawLagNs)
  }
}
