import type { Cell } from '../../text/cells.js'
import { renderCompactTable } from '../settings/setting-cells.js'
import type { Output } from './output.js'
import type { TableSpec } from './table.js'

export type Column<Row> = [title: string, cellOf: (row: Row) => Cell]

/** A table whose every heading stands beside its cell. A terminal is spared the columns that are empty. */
export function renderColumns<Row>(
  out: Output,
  rows: Row[],
  columns: Column<Row>[],
  spec: Omit<TableSpec, 'columns' | 'rows'> = {},
): string {
  return renderCompactTable(out, {
    ...spec,
    columns: columns.map(([title]) => title),
    rows: rows.map((row) => columns.map(([, cellOf]) => cellOf(row))),
  })
}

const BAR_WIDTH = 20

/** Bars in proportion to the largest amount. */
export function barColumn<Row>(rows: Row[], amountOf: (row: Row) => number): Column<Row> {
  const largest = rows.reduce((most, row) => Math.max(most, amountOf(row)), 0)
  return ['', (row) => '█'.repeat(largest > 0 ? Math.ceil((amountOf(row) / largest) * BAR_WIDTH) : 0)]
}
