import type { Inspector } from '../../../client/monitor/inspect.js'
import type { Snapshot } from '../../../client/monitor/snapshot.js'
import type { Action } from '../browse/page.js'
import type { Line } from '../line.js'
import type { Column } from '../table.js'

/** What is shown about the selected row, as far as there is room. */
export interface Preview {
  title: string
  /** The one line that is always shown. */
  note: Line
  facts: [label: string, value: Line | string][]
  chart?: { title: string; footnote: string; draw(width: number, height: number): Line[] }
}

/** What Enter adds to a preview, laid out for a width. */
export type Page = (width: number) => Line[]

export interface View<Row> {
  title: string
  /** For a narrow screen. */
  shortTitle?: string
  /** What to say when there are no rows and nothing is missing. */
  empty: string
  /** The column that it is sorted by at first. Without one, rows keep the snapshot's order, which `order` names. */
  sortedBy?: string
  order?: string
  rows(snapshot: Snapshot): Row[]
  key(row: Row): string
  /** What a filter is matched against. */
  text(row: Row): string
  summary(rows: Row[], snapshot: Snapshot): Line[]
  /** Whether its tab should draw the eye. */
  alarming?(row: Row): boolean
  columns(rows: Row[]): (Column<Row> | false)[]
  preview(row: Row): Preview
  actions?(row: Row): Action[]
  open?(row: Row, inspector: Inspector): Promise<Page>
}

/** Whether a column would say anything: its rows differ. */
export function varies<Row>(rows: Row[], valueOf: (row: Row) => string): boolean {
  return rows.some((row) => valueOf(row) !== valueOf(rows[0]))
}

export function total<Row>(rows: Row[], valueOf: (row: Row) => number | null): number {
  return rows.reduce((sum, row) => sum + (valueOf(row) ?? 0), 0)
}
