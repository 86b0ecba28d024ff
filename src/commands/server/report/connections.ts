import { Flags } from '@oclif/core'

import { countFlag } from '../../../cli/flags.js'
import { known } from '../../../cli/monitor/cells.js'
import { MonitorCommand, monitorFlag, reverseFlag } from '../../../cli/monitor/monitor-command.js'
import { patternFlag } from '../../../cli/monitor/pattern-flag.js'
import { cell } from '../../../text/cells.js'
import { renderTable } from '../../../cli/ui/table.js'
import { connectionRow, type ConnectionRow } from '../../../client/monitor/server-rows.js'
import { listConnections, sortRows } from '../../../client/monitor/source.js'
import { CONNECTION_STATES } from '../../../protocol/monitor.js'
import { filtersOverlap } from '../../../protocol/subject.js'
import { formatCount, plural } from '../../../text/format.js'

const SORT_FIELDS = {
  subs: 'subscriptions',
  cid: 'cid',
  pending: 'pending_bytes',
  'in-msgs': 'in_msgs',
  'out-msgs': 'out_msgs',
  'in-bytes': 'in_bytes',
  'out-bytes': 'out_bytes',
  uptime: 'uptime_ns',
  rtt: 'rtt_ns',
} as const satisfies Record<string, keyof ConnectionRow>

export default class ReportConnections extends MonitorCommand {
  static override summary = 'Report on open or closed connections'
  static override aliases = ['server report conn', 'server report conns', 'server report connz']
  static override examples = [
    'midge server report connections --sort in-msgs --top 10',
    "midge server report connections --state closed --closed-reason 'slow consumer'",
  ]
  static override flags = {
    state: Flags.option({ options: CONNECTION_STATES })({ summary: 'Which connections', default: 'open' }),
    account: Flags.string({ summary: "Only this account's", helpValue: 'NAME' }),
    username: Flags.string({ summary: "Only this user's", helpValue: 'NAME' }),
    subject: Flags.string({ summary: 'Only those with a subscription that overlaps this', helpValue: 'SUBJECT' }),
    'closed-reason': patternFlag({ summary: 'Only those that were closed for a matching reason' }),
    sort: Flags.option({ options: Object.keys(SORT_FIELDS) as (keyof typeof SORT_FIELDS)[] })({
      summary: 'Largest first',
      default: 'subs',
    }),
    reverse: reverseFlag,
    top: countFlag({ summary: 'Show this many', default: 1000, min: 1 }),
    monitor: monitorFlag,
  }

  async run(): Promise<void> {
    const { flags } = await this.parse(ReportConnections)
    const { subject, 'closed-reason': reason } = flags
    const state = reason && flags.state === 'open' ? 'closed' : flags.state
    const access = await this.access(flags.monitor)
    const options = {
      state: CONNECTION_STATES.indexOf(state),
      acc: flags.account,
      user: flags.username,
      subscriptions: !!subject,
    }
    const servers = await access.source.servers()
    const lists = await Promise.all(servers.map((server) => listConnections(access.source, server, options)))
    const matching = lists.flatMap((list) =>
      list.connections
        .filter((one) => !subject || one.subscriptions_list?.some((filter) => filtersOverlap(filter, subject)))
        .filter((one) => !reason || (one.reason !== undefined && reason.test(one.reason)))
        .map((one) => connectionRow(list, one)),
    )
    const rows = sortRows(matching, (row) => row[SORT_FIELDS[flags.sort]], flags.reverse).slice(0, flags.top)

    // A terminal is spared the columns that would say nothing; a pipe gets the same ones every time.
    const shows = (isTelling: boolean): boolean => isTelling || !this.out.isTerminal
    const columns = [
      { title: 'CID', of: (row: ConnectionRow) => row.cid },
      { title: 'Name', of: (row: ConnectionRow) => row.name },
      shows(servers.length > 1) && { title: 'Server', of: (row: ConnectionRow) => row.server },
      shows(rows.some((row) => row.account)) && { title: 'Account', of: (row: ConnectionRow) => row.account },
      shows(rows.some((row) => row.user)) && { title: 'User', of: (row: ConnectionRow) => row.user },
      { title: 'Address', of: (row: ConnectionRow) => row.address },
      { title: 'Uptime', of: (row: ConnectionRow) => known.span(row.uptime_ns) },
      { title: 'Subs', of: (row: ConnectionRow) => row.subscriptions },
      { title: 'Pending', of: (row: ConnectionRow) => cell.size(row.pending_bytes) },
      { title: 'Msgs in', of: (row: ConnectionRow) => row.in_msgs },
      { title: 'Msgs out', of: (row: ConnectionRow) => row.out_msgs },
      { title: 'Bytes in', of: (row: ConnectionRow) => cell.size(row.in_bytes) },
      { title: 'Bytes out', of: (row: ConnectionRow) => cell.size(row.out_bytes) },
      shows(state !== 'open') && { title: 'Reason', of: (row: ConnectionRow) => row.reason ?? '' },
    ].filter((column) => column !== false)
    this.out.result(rows, () =>
      renderTable(this.out, {
        columns: columns.map(({ title }) => title),
        rows: rows.map((row) => columns.map(({ of }) => of(row))),
        empty: 'No connection matches',
      }),
    )
    if (rows.length < matching.length) {
      this.out.status(
        `These are ${formatCount(rows.length)} of ${plural(matching.length, 'connection')}; --top shows more.`,
      )
    }
    this.noteNarrowView(access)
  }
}
