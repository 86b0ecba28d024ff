import type { OfflineRow } from '../../../client/monitor/offline-rows.js'
import { faint, muted, toned, type Line } from '../line.js'
import type { Column } from '../table.js'
import type { View } from './view.js'

export const isOffline = (row: unknown): row is OfflineRow =>
  typeof row === 'object' && row !== null && 'offline' in row

/** A view whose rows stay, marked and without figures, while no server answers for them. */
export function withOffline<Row>(view: View<Row>, kind: OfflineRow['kind']): View<Row | OfflineRow> {
  const online = (rows: (Row | OfflineRow)[]): Row[] => rows.filter((row): row is Row => !isOffline(row))
  const names = (row: OfflineRow): string[] => (kind === 'consumer' ? [row.stream, row.name] : [row.name])
  const label = (row: OfflineRow): Line => [
    toned('bad', '× '),
    muted(kind === 'consumer' ? `${row.stream} › ` : ''),
    row.name,
    toned('bad', ' offline'),
  ]
  const adapt = ({ cell, sortBy, ...column }: Column<Row>, index: number): Column<Row | OfflineRow> => ({
    ...column,
    cell: (row, width) => (!isOffline(row) ? cell(row, width) : index === 0 ? label(row) : faint('–')),
    sortBy: sortBy && ((row) => (!isOffline(row) ? sortBy(row) : index === 0 ? names(row).join(' ') : null)),
  })
  return {
    ...view,
    rows: (snapshot) => [...snapshot.offline.filter((row) => row.kind === kind), ...view.rows(snapshot)],
    key: (row) => (isOffline(row) ? [row.account, row.stream, ...names(row).slice(1)].join(' ') : view.key(row)),
    text: (row) => (isOffline(row) ? `${row.account} ${names(row).join(' ')} offline` : view.text(row)),
    alarming: (row) => isOffline(row) || (view.alarming?.(row) ?? false),
    summary(rows, snapshot) {
      const [count, ...rest] = view.summary(online(rows), snapshot)
      const { length } = rows.filter(isOffline)
      return [count, ...(length > 0 ? [[toned('bad', `${length} offline`)]] : []), ...rest]
    },
    columns: (rows) => view.columns(online(rows)).map((column, index) => column && adapt(column, index)),
    preview(row) {
      if (!isOffline(row)) return view.preview(row)
      const note = [toned('bad', 'It is offline: no server that holds it answers.')]
      return { title: names(row).join(' › '), note, facts: [['Last seen on', row.servers.join(', ') || '–']] }
    },
    actions: (row) => (isOffline(row) ? [] : (view.actions?.(row) ?? [])),
    open: async (row, inspector) => (isOffline(row) || !view.open ? () => [] : view.open(row, inspector)),
  }
}
