import { msToNs } from '../../timers/duration.js'
import { type Distribution, Histogram } from '../histogram.js'
import { Recording, type RecordingDetail, TICK_MS } from '../recording.js'
import type { BrokerTimer, LagSource } from './sources.js'

export interface SourceResult extends RecordingDetail {
  source: LagSource
  /** Which of a server's timers was measured. */
  timer?: BrokerTimer
  interval_ns: number
  samples: number
  /** Firings that came before their time. They count as no lag in `lag_ns`. */
  early: number
  /** How far ahead of its time the earliest was. */
  early_max_ns: number
  lag_ns: Distribution | null
  /** For `interval`: how far the last tick was behind the grid that the first began. */
  drift_ns?: number
  /** For `broker`: the round trip that was taken off each sample. */
  round_trip_ns?: number
}

export function seriesName({ source, timer }: Pick<SourceResult, 'source' | 'timer'>): string {
  return timer ? `${source} ${timer.replace('_', ' ')}` : source
}

/** The samples of one kind of timer. */
export class LagSeries {
  roundTripNs: number | undefined
  private readonly recording = new Recording()
  private readonly recent = new Histogram()
  private early = 0
  private earlyMaxNs = 0
  private sumNs = 0
  private tickedAtMs = 0

  constructor(
    readonly source: LagSource,
    private readonly intervalMs: number,
    readonly timer?: BrokerTimer,
  ) {}

  /** Samples come in batches, so the timeline goes by their own times. */
  add(atMs: number, lagNs: number): void {
    this.recent.record(lagNs)
    this.sumNs += lagNs
    if (atMs - this.tickedAtMs >= TICK_MS) this.tick(atMs)
    if (lagNs >= 0) return
    this.early++
    this.earlyMaxNs = Math.max(this.earlyMaxNs, -lagNs)
  }

  tick(atMs: number): void {
    this.tickedAtMs = atMs
    this.recording.add(atMs, this.recent.count, this.recent.drain())
  }

  /** Everything up to the last tick. */
  result(): SourceResult {
    return {
      source: this.source,
      timer: this.timer,
      interval_ns: msToNs(this.intervalMs),
      samples: this.recording.total.count,
      early: this.early,
      early_max_ns: this.earlyMaxNs,
      lag_ns: this.recording.distribution(),
      drift_ns: this.source === 'interval' ? this.sumNs : undefined,
      round_trip_ns: this.roundTripNs,
      ...this.recording.detail(),
    }
  }
}
