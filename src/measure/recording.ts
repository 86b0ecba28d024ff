import { msToNs } from '../timers/duration.js'
import { type Distribution, Histogram, type HistogramBar, type HistogramCounts } from './histogram.js'

/** How often a running measurement reports. */
export const TICK_MS = 250

const SLICES_MAX = 120
const CURVE_POINTS_PER_NINE = 8

export interface TimelinePoint {
  /** When the slice ended, from the start of the run. */
  at_ns: number
  per_sec: number
  p50_ns: number | null
  p99_ns: number | null
  max_ns: number | null
}

/** A symbol, so that it travels with a result and stays out of its JSON. */
export const EXACT_PERCENTILE = Symbol('exact percentile')

/** What the plots are drawn from. */
export interface RecordingDetail {
  [EXACT_PERCENTILE]?: (percent: number) => number
  percentiles: { percentile: number; ns: number }[]
  histogram: HistogramBar[]
  timeline: TimelinePoint[]
}

interface Slice {
  startMs: number
  endMs: number
  events: number
  histogram: Histogram
}

/**
 * Timings over a whole run, and slice by slice. When the slices are used up, neighbours merge and later ones are
 * twice as long, so a day takes no more memory than a minute.
 */
export class Recording {
  readonly total = new Histogram()
  private slices: Slice[] = []
  private sliceMs = TICK_MS

  /** Adds what happened since the previous call, up to `atMs` from the start of the run. */
  add(atMs: number, events: number, counts: HistogramCounts): void {
    const slice = this.sliceFor(atMs)
    slice.endMs = atMs
    slice.events += events
    slice.histogram.add(counts)
    this.total.add(counts)
  }

  distribution(): Distribution | null {
    return this.total.distribution()
  }

  detail(): RecordingDetail {
    return {
      [EXACT_PERCENTILE]: (percent) => this.total.percentile(percent),
      percentiles: this.curve(),
      histogram: this.total.bars(),
      timeline: this.timeline(),
    }
  }

  timeline(): TimelinePoint[] {
    return this.slices.map(({ startMs, endMs, events, histogram }) => {
      const distribution = histogram.distribution()
      return {
        at_ns: msToNs(endMs),
        per_sec: perSecond(events, endMs - startMs),
        p50_ns: distribution?.p50 ?? null,
        p99_ns: distribution?.p99 ?? null,
        max_ns: distribution?.max ?? null,
      }
    })
  }

  private sliceFor(atMs: number): Slice {
    const last = this.slices.at(-1)
    // A sliver at the end of a run would show a wild rate, so it joins the slice before it.
    if (last && (last.endMs - last.startMs < this.sliceMs - TICK_MS / 2 || atMs - last.endMs < TICK_MS / 2)) return last
    if (this.slices.length === SLICES_MAX) this.mergeNeighbours()
    const slice = { startMs: last?.endMs ?? 0, endMs: atMs, events: 0, histogram: new Histogram(2) }
    this.slices.push(slice)
    return slice
  }

  private mergeNeighbours(): void {
    for (let index = 0; index < this.slices.length; index += 2) {
      const [first, second] = [this.slices[index], this.slices[index + 1]]
      first.endMs = second.endMs
      first.events += second.events
      first.histogram.add(second.histogram.counts())
    }
    this.slices = this.slices.filter((_, index) => index % 2 === 0)
    this.sliceMs *= 2
  }

  /** Percentiles evenly spaced in nines, as far as the number of samples reaches. */
  private curve(): RecordingDetail['percentiles'] {
    if (this.total.count === 0) return []
    const steps = Math.ceil(Math.log10(this.total.count) * CURVE_POINTS_PER_NINE)
    return Array.from({ length: steps + 1 }, (_, step) => {
      const percentile = Number((100 - 100 / 10 ** (step / CURVE_POINTS_PER_NINE)).toPrecision(14))
      return { percentile, ns: this.total.percentile(step === steps ? 100 : percentile) }
    })
  }
}

/** Any percentile. A result that was read from a file has only its curve, so it is interpolated there. */
export function percentileOf(detail: Partial<RecordingDetail>, percent: number): number | null {
  const { [EXACT_PERCENTILE]: exact, percentiles: curve } = detail
  if (exact) return exact(percent)
  if (!Array.isArray(curve) || curve.length === 0) return null
  const above = curve.findIndex((point) => point?.percentile >= percent)
  if (above <= 0) return curve.at(above)?.ns ?? null
  const [low, high] = [curve[above - 1], curve[above]]
  return low?.ns + ((high.ns - low?.ns) * (percent - low?.percentile)) / (high.percentile - low?.percentile)
}

export function perSecond(amount: number, elapsedMs: number): number {
  return elapsedMs > 0 ? Math.round((amount * 100_000) / elapsedMs) / 100 : 0
}
