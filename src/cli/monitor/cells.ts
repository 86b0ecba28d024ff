import type { Replication } from '../../client/monitor/jetstream-rows.js'
import { shortLatency, shortSpan } from '../../text/figures.js'
import { plain } from '../../tui/top/line.js'
import { replicaList } from '../../tui/top/views/columns.js'
import { cell, type Cell } from '../../text/cells.js'

const unlessUnknown =
  (toCell: (value: number) => Cell) =>
  (value: number | null): Cell =>
    value === null ? { pretty: '–', exact: '' } : toCell(value)

/** Cells for figures that a source may not know. */
export const known = {
  count: unlessUnknown((count) => count),
  size: unlessUnknown(cell.size),
  percent: unlessUnknown((percent) => ({
    pretty: `${Math.round(percent)}%`,
    exact: Number(percent.toFixed(1)),
    alignRight: true,
  })),
  span: unlessUnknown((ns) => ({ pretty: shortSpan(ns), exact: ns, alignRight: true })),
  latency: unlessUnknown((ns) => ({ pretty: shortLatency(ns), exact: ns, alignRight: true })),
}

export function replicationCell(replication: Replication | null): Cell {
  if (!replication) return ''
  const isWhole = replication.followers.every(({ current, offline }) => current && !offline)
  return cell.toned(
    plain(replicaList(replication)),
    replication.leader === null ? 'bad' : isWhole ? undefined : 'warning',
  )
}
