import type { Snapshot } from '../../client/monitor/snapshot.js'
import { sortRows } from '../../client/monitor/source.js'
import { UsageError } from '../../failure.js'
import type { Line } from './line.js'
import { placeColumns, type Column, type PlacedColumn } from './table.js'
import type { View } from './views/view.js'

/** What the user has chosen about one view's rows. */
export interface Arrangement {
  /** A column's title; undefined for the snapshot's own order. */
  sortedBy: string | undefined
  reversed: boolean
  filter: string
}

/** A view's rows, filtered and sorted. Made once for each snapshot, so that a key press only draws what is visible. */
export class Listing<Row = unknown> {
  readonly columns: Column<Row>[]
  readonly rows: Row[]
  readonly summary: Line[]
  readonly unfilteredCount: number
  readonly descending: boolean
  private indexByKey: Map<string, number> | undefined
  private placement: { width: number; columns: PlacedColumn<Row>[] } | undefined

  constructor(
    readonly view: View<Row>,
    snapshot: Snapshot,
    readonly arrangement: Arrangement,
  ) {
    const all = view.rows(snapshot)
    const words = arrangement.filter.toLowerCase().split(/\s+/).filter(Boolean)
    const matches = (row: Row): boolean => {
      const text = view.text(row).toLowerCase()
      return words.every((word) => text.includes(word))
    }
    const kept = words.length > 0 ? all.filter(matches) : all
    this.columns = view.columns(all).filter((column) => column !== false)
    this.unfilteredCount = all.length
    this.summary = view.summary(kept, snapshot)

    const sortBy = this.columns.find(({ title }) => title === arrangement.sortedBy)?.sortBy
    this.rows = sortRows(kept, sortBy ?? (() => null), arrangement.reversed)
    this.descending = (kept.length > 0 && typeof sortBy?.(kept[0]) === 'string') === arrangement.reversed
  }

  indexOf(key: string): number | undefined {
    this.indexByKey ??= new Map(this.rows.map((row, index) => [this.view.key(row), index]))
    return this.indexByKey.get(key)
  }

  placedIn(width: number): PlacedColumn<Row>[] {
    if (this.placement?.width !== width)
      this.placement = { width, columns: placeColumns(this.columns, this.rows, width) }
    return this.placement.columns
  }
}

/** The title of the column that a user named, in any letter case. */
export function sortColumn<Row>(view: View<Row>, snapshot: Snapshot, name: string): string {
  const titles = view.columns(view.rows(snapshot)).flatMap((column) => (column && column.sortBy ? [column.title] : []))
  const wanted = name.trim().toLowerCase().replace(/[-_]/g, ' ')
  if (titles.includes(wanted)) return wanted
  throw new UsageError(`There is no column "${name}" to sort by`, `Choose from: ${titles.join(', ')}.`)
}
