import type { Replication } from '../../client/monitor/jetstream-rows.js'
import type { TrafficCounters } from '../../client/monitor/trends.js'
import type { Column } from '../ui/columns.js'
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

export const trafficColumns: Column<TrafficCounters>[] = [
  ['Msgs in', (row: TrafficCounters): Cell => row.in_msgs],
  ['Msgs out', (row: TrafficCounters): Cell => row.out_msgs],
  ['Bytes in', (row: TrafficCounters): Cell => cell.size(row.in_bytes)],
  ['Bytes out', (row: TrafficCounters): Cell => cell.size(row.out_bytes)],
]

export const TRAFFIC_SORT_FIELDS = {
  'in-msgs': 'in_msgs',
  'out-msgs': 'out_msgs',
  'in-bytes': 'in_bytes',
  'out-bytes': 'out_bytes',
} as const

export function replicationCell(replication: Replication | null): Cell {
  if (!replication) return ''
  const isWhole = replication.followers.every(({ current, offline }) => current && !offline)
  return cell.toned(
    plain(replicaList(replication)),
    replication.leader === null ? 'bad' : isWhole ? undefined : 'warning',
  )
}
