import { userMetadata } from '../../client/jetstream/streams.js'
import { type Cell, cell, type RichCell, richCell } from '../../text/cells.js'
import type { InfoSection } from '../ui/info.js'
import type { Output } from '../ui/output.js'
import { renderTable, type TableSpec } from '../ui/table.js'

/** Beyond this a limit is some client's way to write "none". */
const LIMIT_MAX = 2 ** 62

export function limitCell(limit: number | undefined, format: (limit: number) => Cell = (count) => count): Cell {
  return limit !== undefined && limit > 0 && limit < LIMIT_MAX ? format(limit) : 'unlimited'
}

/** Left out of an info block unless set. */
export function durationIfSet(durationNs: number | undefined): Cell {
  return durationNs ? cell.durationNs(durationNs) : undefined
}

export function metadataSection(metadata: Record<string, string> | undefined): InfoSection {
  return { title: 'Metadata', rows: Object.entries(userMetadata(metadata) ?? {}) }
}

/** On a terminal, a table without the columns that say nothing. A pipe keeps them, so that fields keep their places. */
export function renderCompactTable(out: Output, spec: TableSpec): string {
  const isKept = spec.columns.map(
    (_, index) => !out.isTerminal || spec.rows.some((row) => richCell(row[index]).pretty !== ''),
  )
  const kept = <Item>(items: Item[]): Item[] => items.filter((_, index) => isKept[index])
  return renderTable(out, { ...spec, columns: kept(spec.columns), rows: spec.rows.map(kept) })
}

const exactCell = (value: RichCell): RichCell => ({ ...value, pretty: String(value.exact ?? value.pretty) })

/** For `--raw`: the exact values that a pipe gets, also on a terminal. */
export function exactCells(row: Cell[]): Cell[] {
  return row.map((value) =>
    typeof value === 'object' || typeof value === 'number' ? exactCell(richCell(value)) : value,
  )
}
