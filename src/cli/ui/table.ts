import Table from 'cli-table3'

import { type Cell, prettyCell, richCell } from '../../text/cells.js'
import { escapeLine } from '../../text/escape.js'
import { wrapWords } from '../../text/shorten.js'
import { fitColumns } from './fit-columns.js'
import type { Output } from './output.js'

export interface TableSpec {
  title?: string
  columns: string[]
  rows: Cell[][]
  /** The columns to leave out, in this order, where the terminal is too narrow. */
  lesser?: string[]
  /** Said on stderr when there are no rows. */
  empty?: string
}

/** The library's layout takes time by the square of the rows. */
const ROWS_AT_A_TIME = 25
const PADDING = 2
const CORNERS = { 'top-left': '╭', 'top-right': '╮', 'bottom-left': '╰', 'bottom-right': '╯' }

/** A terminal gets headings and rounded values, within its width; a pipe gets bare tab-separated rows with exact ones. */
export function renderTable(out: Output, { title, columns, rows, lesser = [], empty }: TableSpec): string {
  if (rows.length === 0) {
    if (empty) out.status(empty)
    return ''
  }
  const cells = rows.map((row) => row.map(richCell))
  if (!out.isTerminal) {
    return cells.map((row) => row.map(({ pretty, exact }) => escapeLine(String(exact ?? pretty))).join('\t')).join('\n')
  }
  const fitted = fitColumns(
    columns.map((heading, index) => ({
      heading: escapeLine(heading),
      cells: cells.map((row) => ({ ...row[index], pretty: escapeLine(row[index]?.pretty ?? '') })),
      lesserRank: lesser.includes(heading) ? lesser.indexOf(heading) : undefined,
    })),
    out.columns,
  )
  const head = fitted.map(({ heading, width }) =>
    wrapWords(heading, width)
      .map((line) => out.style.bold(line))
      .join('\n'),
  )
  const texts = cells.map((_, at) =>
    fitted.map(
      ({
        cells: {
          [at]: { pretty, tone },
        },
        linesOf,
      }) =>
        linesOf(pretty)
          .map((line) => prettyCell({ pretty: line, tone }, out.style))
          .join('\n'),
    ),
  )
  const options: Table.TableConstructorOptions = {
    colAligns: fitted.map((column) => (column.cells.some(({ alignRight }) => alignRight) ? 'right' : 'left')),
    colWidths: fitted.map(({ width }) => width + PADDING),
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
  const leftOut = columns.map(escapeLine).filter((name) => name && !fitted.some(({ heading }) => heading === name))
  const note =
    leftOut.length > 0 ? wrapWords(`A wider terminal or a pipe also gets: ${leftOut.join(', ')}`, out.columns) : []
  return [...lines, ...note.map((line) => out.style.dim(line))].join('\n')
}
