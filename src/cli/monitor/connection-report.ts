import { Flags, type Interfaces } from '@oclif/core'

import { conditionFlag } from '../expression.js'
import { countFlag } from '../flags.js'
import { type Column, renderColumns } from '../ui/columns.js'
import type { Output } from '../ui/output.js'
import type { Report } from '../ui/report.js'
import { connectionRow, type ConnectionRow } from '../../client/monitor/server-rows.js'
import { listConnections, type MonitorSource, type ServerReading, sortRows } from '../../client/monitor/source.js'
import { survey } from '../../client/monitor/survey.js'
import { CONNECTION_STATES, type ConnectionDetail } from '../../protocol/monitor.js'
import { filtersOverlap } from '../../protocol/subject.js'
import { cell } from '../../text/cells.js'
import { known, TRAFFIC_SORT_FIELDS, trafficColumns } from './cells.js'
import { patternFlag } from './pattern-flag.js'
import { cutShort, sortFlag } from './report-command.js'

const SORT_FIELDS = {
  subs: 'subscriptions',
  cid: 'cid',
  pending: 'pending_bytes',
  ...TRAFFIC_SORT_FIELDS,
  uptime: 'uptime_ns',
  rtt: 'rtt_ns',
} as const satisfies Record<string, keyof ConnectionRow>

export const connectionFlags = {
  state: Flags.option({ options: CONNECTION_STATES })({ summary: 'Which connections', default: 'open' }),
  username: Flags.string({ summary: "Only this user's", helpValue: 'NAME' }),
  subject: Flags.string({ summary: 'Only those with a subscription that overlaps this', helpValue: 'SUBJECT' }),
  'closed-reason': patternFlag({ summary: 'Only those that were closed for a matching reason' }),
  filter: conditionFlag(['conn', 'server', 'conns']),
  sort: sortFlag(SORT_FIELDS, 'Largest first'),
  top: countFlag({ summary: 'Show this many', default: 1000, min: 1 }),
}

type Choice = Interfaces.InferredFlags<typeof connectionFlags> & { account?: string; reverse: boolean }

export function listensTo(connection: ConnectionDetail, subject: string): boolean {
  return connection.subscriptions_list?.some((filter) => filtersOverlap(filter, subject)) ?? false
}

export async function reportConnections(
  out: Output,
  source: MonitorSource,
  servers: ServerReading[],
  choice: Choice,
): Promise<Report> {
  const { subject, filter, 'closed-reason': reason } = choice
  const state = reason && choice.state === 'open' ? 'closed' : choice.state
  const options = {
    state: CONNECTION_STATES.indexOf(state),
    acc: choice.account,
    user: choice.username,
    subscriptions: Boolean(subject ?? filter),
  }
  const { answers, problems } = await survey(servers, (server) => listConnections(source, server, options))
  const matching = answers.flatMap(({ server, data: list }) =>
    list.connections
      .filter((one) => !subject || listensTo(one, subject))
      .filter((one) => !reason || (one.reason !== undefined && reason.test(one.reason)))
      .filter((conn) => filter?.holdsFor({ conn, conns: conn, server: { ...server, ver: server.version } }) ?? true)
      .map((one) => connectionRow(list, one)),
  )
  const rows = sortRows(matching, (row) => row[SORT_FIELDS[choice.sort]], choice.reverse).slice(0, choice.top)
  const columns: Column<ConnectionRow>[] = [
    ['CID', (row) => row.cid],
    ['Name', (row) => row.name],
    ['Server', (row) => (servers.length > 1 || !out.isTerminal ? row.server : '')],
    ['Account', (row) => row.account],
    ['User', (row) => row.user],
    ['Address', (row) => row.address],
    ['Uptime', (row) => known.span(row.uptime_ns)],
    ['Subs', (row) => row.subscriptions],
    ['Pending', (row) => cell.size(row.pending_bytes)],
    ...trafficColumns,
    ['Reason', (row) => row.reason ?? ''],
  ]
  return {
    data: rows,
    render: () =>
      renderColumns(out, rows, columns, {
        lesser: ['Address', 'Bytes out', 'Bytes in', 'User', 'Uptime', 'Pending'],
        empty: 'No connection matches',
      }),
    notes: cutShort(rows.length, matching.length, 'connection'),
    warnings: filter?.warnings,
    errors: problems,
  }
}
