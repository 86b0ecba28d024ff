import { Args, Flags } from '@oclif/core'

import { known } from '../../cli/monitor/cells.js'
import { MonitorCommand, monitorFlag, reverseFlag } from '../../cli/monitor/monitor-command.js'
import { cell } from '../../text/cells.js'
import { renderTable } from '../../cli/ui/table.js'
import { serverRow, type ServerRow } from '../../client/monitor/server-rows.js'
import { sortRows } from '../../client/monitor/source.js'
import { ExitCode } from '../../failure.js'
import { plural } from '../../text/format.js'

const SORT_FIELDS = {
  name: 'name',
  cluster: 'cluster',
  conns: 'connections',
  subs: 'subscriptions',
  routes: 'peers',
  mem: 'memory_bytes',
  cpu: 'cpu_percent',
  slow: 'slow_consumers',
  uptime: 'uptime_ns',
} as const satisfies Record<string, keyof ServerRow>

export default class ServerList extends MonitorCommand {
  static override summary = 'List the servers of a cluster, with their load'
  static override aliases = ['server ls']
  static override examples = ['midge server list', 'midge server list --sort conns --json']
  static override args = { expect: Args.integer({ description: 'Fail if fewer than this many answer', min: 1 }) }
  static override flags = {
    sort: Flags.option({ options: Object.keys(SORT_FIELDS) as (keyof typeof SORT_FIELDS)[] })({
      summary: 'Order',
      default: 'name',
    }),
    reverse: reverseFlag,
    monitor: monitorFlag,
  }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(ServerList)
    const access = await this.access(flags.monitor)
    const rows = (await access.source.servers()).map(serverRow)
    const servers = sortRows(rows, (row) => row[SORT_FIELDS[flags.sort]], flags.reverse)
    this.out.result(servers, () =>
      renderTable(this.out, {
        columns: [
          'Server',
          'Cluster',
          'Version',
          'JetStream',
          'Conns',
          'Subs',
          'Peers',
          'Memory',
          'CPU',
          'Slow',
          'Uptime',
        ],
        rows: servers.map((server) => [
          server.name,
          server.cluster ?? '',
          server.midge_version ? `midge ${server.midge_version}` : server.version,
          server.jetstream?.leader
            ? 'leader'
            : server.jetstream
              ? 'yes'
              : server.cores === null
                ? known.count(null)
                : 'no',
          known.count(server.connections),
          known.count(server.subscriptions),
          known.count(server.peers),
          known.size(server.memory_bytes),
          known.percent(server.cpu_percent),
          cell.toned(known.count(server.slow_consumers), server.slow_consumers ? 'bad' : undefined),
          known.span(server.uptime_ns),
        ]),
      }),
    )
    this.noteNarrowView(access)
    if (servers.length < (args.expect ?? 0)) {
      this.out.error(`Only ${plural(servers.length, 'server')} of ${args.expect} answered`)
      this.exitCode = ExitCode.failed
    }
  }
}
