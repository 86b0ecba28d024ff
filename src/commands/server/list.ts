import { Flags } from '@oclif/core'

import { known } from '../../cli/monitor/cells.js'
import { expectArg, ReportCommand, reportFlags, sortFlag } from '../../cli/monitor/report-command.js'
import { type Column, renderColumns } from '../../cli/ui/columns.js'
import { serverRow, type ServerRow } from '../../client/monitor/server-rows.js'
import { sortRows } from '../../client/monitor/source.js'
import { cell } from '../../text/cells.js'

const SORT_FIELDS = {
  name: 'name',
  cluster: 'cluster',
  conns: 'connections',
  subs: 'subscriptions',
  routes: 'peers',
  gw: 'gateways',
  mem: 'memory_bytes',
  cpu: 'cpu_percent',
  slow: 'slow_consumers',
  uptime: 'uptime_ns',
  rtt: 'rtt_ns',
} as const

const COLUMNS: Column<ServerRow>[] = [
  ['Server', (server) => server.name],
  ['Cluster', (server) => server.cluster ?? ''],
  ['Version', (server) => (server.midge_version ? `midge ${server.midge_version}` : server.version)],
  [
    'JetStream',
    ({ jetstream, cores }) =>
      jetstream ? (jetstream.leader ? 'leader' : 'yes') : cores === null ? known.count(null) : 'no',
  ],
  ['Conns', (server) => known.count(server.connections)],
  ['Subs', (server) => known.count(server.subscriptions)],
  ['Peers', (server) => known.count(server.peers)],
  ['Memory', (server) => known.size(server.memory_bytes)],
  ['CPU', (server) => known.percent(server.cpu_percent)],
  ['Slow', (server) => cell.toned(known.count(server.slow_consumers), server.slow_consumers ? 'bad' : undefined)],
  ['Uptime', (server) => known.span(server.uptime_ns)],
]

export default class ServerList extends ReportCommand {
  static override summary = 'List the servers of a cluster, with their load'
  static override aliases = ['server ls']
  static override examples = ['midge server list', 'midge server list --sort conns --json']
  static override args = { expect: expectArg }
  static override flags = {
    sort: sortFlag(SORT_FIELDS),
    ...reportFlags,
    // natscli's flag. Names are shortened only to fit.
    compact: Flags.boolean({ allowNo: true, hidden: true }),
  }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(ServerList)
    await this.report(flags, args.expect, async (_, servers) => {
      const rows = servers.map((one) => ({
        ...serverRow(one),
        gateways: one.gateways ?? null,
        rtt_ns: one.rtt_ns ?? null,
      }))
      const sorted = sortRows(
        rows,
        (row) => row[SORT_FIELDS[flags.sort]] ?? (flags.sort === 'cluster' ? '' : null),
        flags.reverse,
      )
      return {
        data: sorted,
        render: () => renderColumns(this.out, sorted, COLUMNS, { lesser: ['Peers', 'Cluster', 'Subs', 'Version'] }),
      }
    })
  }
}
