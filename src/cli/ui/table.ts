import Table from 'cli-table3'

import { type Cell, prettyCell, richCell } from './cells.js'
import { escapeLine } from '../../tui/text/escape.js'
import type { Output } from './output.js'

export interface TableSpec {
  title?: string
  columns: string[]
  rows: Cell[][]
  /** Said on stderr when there are no rows. */
  empty?: string
}

const CORNERS = { 'top-left': '╭', 'top-right': '╮', 'bottom-left': '╰', 'bottom-right': '╯' }

/** A terminal gets headings and rounded values; a pipe gets bare tab-separated rows with exact ones. */
export function renderTable(out: Output, { title, columns, rows, empty }: TableSpec): string {
  if (rows.length === 0) {
    if (empty) out.status(empty)
    return ''
  }
  const cells = rows.map((row) => row.map(richCell))
  if (!out.isTerminal) {
    return cells.map((row) => row.map(({ pretty, exact }) => escapeLine(String(exact ?? pretty))).join('\t')).join('\n')
  }
  const table = new Table({
    head: columns.map((name) => out.style.bold(escapeLine(name))),
    colAligns: columns.map((_, index) => (cells.some((row) => row[index]?.alignRight) ? 'right' : 'left')),
    chars: CORNERS,
    style: { head: [], border: [], compact: true },
  })
  // The library's layout slows down sharply with the number of rows, so each column goes in as one tall cell.
  table.push(columns.map((_, index) => cells.map((row) => prettyCell(row[index], out.style)).join('\n')))
  return (title ? `${out.style.bold(escapeLine(title))}\n` : '') + table.toString()
}
