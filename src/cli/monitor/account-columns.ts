import type { Column } from '../ui/columns.js'
import type { AccountRow } from '../../client/monitor/account-rows.js'
import { cell } from '../../text/cells.js'
import { trafficColumns } from './cells.js'

export const accountColumns: Column<AccountRow>[] = [
  ['Conns', (row) => row.connections],
  ['Leafs', (row) => row.leafnodes],
  ['Subs', (row) => row.subscriptions],
  ...trafficColumns,
  ['Slow', (row) => cell.toned(row.slow_consumers, row.slow_consumers > 0 ? 'bad' : undefined)],
]
