import { Flags } from '@oclif/core'

import { known, replicationCell } from '../../../cli/monitor/cells.js'
import { expectArg, ReportCommand, reportFlags, sortFlag } from '../../../cli/monitor/report-command.js'
import { cell } from '../../../text/cells.js'
import { renderTable } from '../../../cli/ui/table.js'
import {
  reportJetStream,
  type JetStreamServerReport,
  type StreamReport,
} from '../../../client/monitor/jetstream-report.js'
import { sortRows } from '../../../client/monitor/source.js'

/** Each key orders the tables that have such a column; the other stays in the order of names. */
const SORT_FIELDS = {
  name: {},
  cluster: { server: 'cluster' },
  streams: { server: 'streams' },
  consumers: { server: 'consumers', stream: 'consumers' },
  msgs: { stream: 'messages' },
  bytes: { stream: 'bytes' },
  mbytes: { stream: 'bytes' },
  backlog: { stream: 'backlog' },
  mem: { server: 'memory_bytes' },
  file: { server: 'storage_bytes' },
  store: { server: 'storage_bytes' },
  api: { server: 'api_requests' },
  err: { server: 'api_errors' },
} as const

export default class ReportJetStream extends ReportCommand {
  static override summary = 'Report on JetStream by server and by stream, with leaders and replicas'
  static override aliases = ['server report js', 'server report jsz']
  static override examples = ['midge server report jetstream', 'midge server report jetstream --sort backlog --json']
  static override args = { expect: expectArg }
  static override flags = {
    account: Flags.string({ summary: "Only this account's streams", helpValue: 'NAME' }),
    sort: sortFlag(SORT_FIELDS),
    ...reportFlags,
    // natscli's flags. Leaders are always shown here, and names are shortened only to fit.
    leaders: Flags.boolean({ char: 'l', hidden: true }),
    compact: Flags.boolean({ allowNo: true, hidden: true }),
  }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(ReportJetStream)
    const order = { server: 'name', stream: 'name', ...SORT_FIELDS[flags.sort] } as const
    await this.report(flags, args.expect, async (source, chosen) => {
      const report = await reportJetStream(source, chosen, flags.account)
      const servers = sortRows(report.servers, (row) => row[order.server] ?? '', flags.reverse)
      const streams = sortRows(report.streams, (row) => row[order.stream], flags.reverse)
      return {
        data: { ...report, servers, streams },
        render: () => [this.serverTable(servers), this.streamTable(streams)].filter(Boolean).join('\n\n'),
        warnings: report.missing ? [report.missing] : [],
      }
    })
  }

  private serverTable(servers: JetStreamServerReport[]): string {
    return renderTable(this.out, {
      title: 'Servers',
      columns: ['Server', 'Cluster', 'Streams', 'Led', 'Consumers', 'Led', 'Memory', 'Disk', 'API requests', 'Refused'],
      rows: servers.map((server) => [
        { pretty: server.leader ? `${server.name} (leader)` : server.name, exact: server.name },
        server.cluster ?? '',
        ...[server.streams, server.streams_led, server.consumers, server.consumers_led],
        ...[cell.size(server.memory_bytes), cell.size(server.storage_bytes), server.api_requests, server.api_errors],
      ]),
    })
  }

  private streamTable(streams: StreamReport[]): string {
    const isReplicated = streams.some(({ replication }) => replication)
    return renderTable(this.out, {
      title: 'Streams',
      columns: [
        'Stream',
        'Account',
        'Storage',
        'Messages',
        'Size',
        'Of limit',
        'Consumers',
        'Stuck',
        'Backlog',
        ...(isReplicated ? ['Replicas'] : []),
      ],
      rows: streams.map((stream) => [
        ...[stream.name, stream.account, stream.storage, stream.messages, cell.size(stream.bytes)],
        known.percent(stream.limit && stream.limit.used * 100),
        stream.consumers,
        cell.toned(stream.stuck_consumers.length, stream.stuck_consumers.length > 0 ? 'bad' : undefined),
        stream.backlog,
        ...(isReplicated ? [replicationCell(stream.replication)] : []),
      ]),
      empty: 'There are no streams',
    })
  }
}
