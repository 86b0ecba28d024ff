import { dueCount } from '../../measure/lag/due.js'

export const COLUMN_MS = 500
/** Wider than any terminal. */
const COLUMNS_KEPT = 512

/** The upper bounds of the ranges of lag, as the histograms have them: 1, 2, 5 µs and so on, up to days. */
export const BOUNDS_NS = Array.from(
  { length: 36 },
  (_, index) => [1, 2, 5][index % 3] * 10 ** (3 + Math.floor(index / 3)),
)

export function rangeOf(lagNs: number): number {
  let range = 0
  while (range < BOUNDS_NS.length - 1 && lagNs >= BOUNDS_NS[range]) range++
  return range
}

/** How many wake-ups were how late, by the half second in which they were due. Only the latest are kept. */
export class HeatMap {
  private readonly columns = new Map<number, Float64Array>()
  private newest = 0

  constructor(private readonly periodMs: number) {}

  /** A stall is drawn over all the time that it lasted, falling towards its end. */
  add(atMs: number, lagMs: number): void {
    const { periodMs } = this
    const due = dueCount(lagMs, periodMs)
    const outOfSight = Math.min(dueCount(lagMs - COLUMNS_KEPT * COLUMN_MS, periodMs) - 1, due - 1)
    for (let drawn = outOfSight; drawn < due;) {
      const lateMs = lagMs - drawn * periodMs
      const column = Math.floor(Math.max(atMs - lateMs, 0) / COLUMN_MS)
      const range = rangeOf(lateMs * 1e6)
      const sameCellForMs = Math.min(
        (column + 1) * COLUMN_MS - (atMs - lateMs),
        lateMs - (BOUNDS_NS[range - 1] ?? 0) / 1e6,
      )
      const alike = Math.min(dueCount(sameCellForMs, periodMs), due - drawn)
      this.columnAt(column)[range] += alike
      drawn += alike
    }
  }

  /** The wake-ups of a column in the ranges from `low` up to and including `high`. */
  count(column: number, low: number, high: number): number {
    return (
      this.columns
        .get(column)
        ?.subarray(low, high + 1)
        .reduce((sum, count) => sum + count, 0) ?? 0
    )
  }

  private columnAt(column: number): Float64Array {
    let counts = this.columns.get(column)
    if (counts) return counts
    this.columns.set(column, (counts = new Float64Array(BOUNDS_NS.length)))
    this.newest = Math.max(this.newest, column)
    for (const old of this.columns.keys()) if (old <= this.newest - COLUMNS_KEPT) this.columns.delete(old)
    return counts
  }
}
