import { barColumn, type Column, renderColumns } from '../ui/columns.js'
import type { Output } from '../ui/output.js'
import type { Report } from '../ui/report.js'
import { serverRow, type ServerRow } from '../../client/monitor/server-rows.js'
import { type MonitorSource, type ServerReading, sortRows } from '../../client/monitor/source.js'
import { systemOnly } from '../../client/monitor/system-requests.js'
import { known } from './cells.js'

const COLUMNS: Record<'cpu_percent' | 'memory_bytes', Column<ServerRow>[]> = {
  cpu_percent: [
    ['Cores', (row) => known.count(row.cores)],
    ['CPU', (row) => known.percent(row.cpu_percent)],
  ],
  memory_bytes: [['Memory', (row) => known.size(row.memory_bytes)]],
}

/** The servers by one figure of their process, largest first. */
export function reportLoad(
  out: Output,
  source: MonitorSource,
  servers: ServerReading[],
  { field, reverse }: { field: keyof typeof COLUMNS; reverse: boolean },
): Report {
  if (source.kind === 'account') throw systemOnly("see a server's load", { hasMonitor: true })
  const rows = sortRows(servers.map(serverRow), (row) => row[field], reverse)
  const columns: Column<ServerRow>[] = [
    ['Server', (row) => row.name],
    ['Cluster', (row) => row.cluster ?? ''],
    ...COLUMNS[field],
    ...(out.isTerminal ? [barColumn(rows, (row) => row[field] ?? 0)] : []),
  ]
  return { data: rows, render: () => renderColumns(out, rows, columns) }
}
