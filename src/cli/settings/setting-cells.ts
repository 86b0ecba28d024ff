import { userMetadata } from '../../client/jetstream/streams.js'
import { type Cell, cell, type RichCell, richCell } from '../../text/cells.js'
import type { InfoSection } from '../ui/info.js'
import type { Output } from '../ui/output.js'
import { renderTable, type TableSpec } from '../ui/table.js'
import type { Int64 } from '../../protocol/api/exact-json.js'
import { formatCount, formatSize } from '../../text/format.js'
import { flatten, settingText } from '../../client/jetstream/settings/config-diff.js'

export function limitCell(limit: Int64 | undefined, format: (limit: Int64) => Cell = (count) => count): Cell {
  return limit !== undefined && limit > 0 ? format(limit) : 'unlimited'
}

/** A size that was set, with its bytes where the unit rounds them. */
export function sizeSetting(bytes: Int64): Cell {
  const rounded = formatSize(Number(bytes))
  const [amount, unit] = rounded.split(' ')
  const isExact = typeof bytes === 'number' && Number(amount) * 1024 ** 'BKMGTP'.indexOf(unit[0]) === bytes
  return isExact ? rounded : `${rounded} (${formatCount(bytes)} bytes)`
}

export const durationSetting = (durationNs: Int64): Cell => cell.durationNs(Number(durationNs))

/** The settings that no other row shows, under the server's own keys. A key in `shown` covers all below it. */
export function otherSettings(config: object, shown: string[]): InfoSection {
  const isShown = (key: string): boolean => {
    const path = `${key.replace(/\.\d+(?=\.)/g, '')}.`
    return shown.some((known) => path.startsWith(`${known}.`))
  }
  const others = [...flatten(config, { intoLists: true })].filter(([key]) => !isShown(key))
  return { title: 'Other Settings', rows: others.map(([key, value]) => [key, settingText(key, value)]) }
}

/** Left out of an info block unless set. */
export function durationIfSet(durationNs: Int64 | undefined): Cell {
  return durationNs ? durationSetting(durationNs) : undefined
}

export function metadataSection(metadata: Record<string, string> | undefined): InfoSection {
  const level = metadata?.['_nats.req.level']
  const rows = Object.entries(userMetadata(metadata) ?? {})
  return { title: 'Metadata', rows: Number(level) > 0 ? [...rows, ['Required API Level', level]] : rows }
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
