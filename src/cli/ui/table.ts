import Table from 'cli-table3'
// @ts-expect-error -- the library's own measure of width, which it ships without types
import { strlen } from 'cli-table3/src/utils.js'

import { type Cell, prettyCell, richCell } from '../../text/cells.js'
import { escapeLine } from '../../text/escape.js'
import type { Output } from './output.js'

export interface TableSpec {
  title?: string
  columns: string[]
  rows: Cell[][]
  /** Said on stderr when there are no rows. */
  empty?: string
}

/** The library's layout takes time by the square of the rows. */
const ROWS_AT_A_TIME = 25
const PADDING = 2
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
  const head = columns.map((name) => out.style.bold(escapeLine(name)))
  const texts = cells.map((row) => columns.map((_, index) => prettyCell(row[index], out.style)))
  const options: Table.TableConstructorOptions = {
    colAligns: columns.map((_, index) => (cells.some((row) => row[index]?.alignRight) ? 'right' : 'left')),
    colWidths: head.map(
      (name, index) => PADDING + texts.reduce((widest, row) => Math.max(widest, strlen(row[index])), strlen(name)),
    ),
    chars: CORNERS,
    style: { head: [], border: [], compact: true },
  }
  const lines = title ? [out.style.bold(escapeLine(title))] : []
  for (let at = 0; at < texts.length; at += ROWS_AT_A_TIME) {
    const part = new Table({ ...options, head: at === 0 ? head : [] })
    part.push(...texts.slice(at, at + ROWS_AT_A_TIME))
    // The parts join up without the borders between them.
    lines.push(
      ...part
        .toString()
        .split('\n')
        .slice(at === 0 ? 0 : 1, at + ROWS_AT_A_TIME < texts.length ? -1 : undefined),
    )
  }
  return lines.join('\n')
}
