import type { Column } from '../ui/columns.js'
import type { AccountRow } from '../../client/monitor/account-rows.js'
import { type Cell, cell } from '../../text/cells.js'
import { trafficColumns } from './cells.js'

export const accountColumns: Column<AccountRow>[] = [
  ['Conns', (row: AccountRow): Cell => row.connections],
  ['Leafs', (row: AccountRow): Cell => row.leafnodes],
  ['Subs', (row: AccountRow): Cell => row.subscriptions],
  ...trafficColumns,
  ['Slow', (row: AccountRow): Cell => cell.toned(row.slow_consumers, row.slow_consumers > 0 ? 'bad' : undefined)],
]
