import { userMetadata } from '../../client/jetstream/streams.js'
import { type Cell, cell } from '../ui/cells.js'
import type { InfoSection } from '../ui/info.js'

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

/** For `--raw`: the exact values that a pipe gets, also on a terminal. */
export function exactCells(row: Cell[]): Cell[] {
  return row.map((value) =>
    typeof value === 'number' ? String(value) : typeof value === 'object' ? String(value.exact ?? value.pretty) : value,
  )
}
