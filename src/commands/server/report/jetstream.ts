import { Flags } from '@oclif/core'

import { known, replicationCell } from '../../../cli/monitor/cells.js'
import { MonitorCommand, monitorFlag, reverseFlag } from '../../../cli/monitor/monitor-command.js'
import { cell } from '../../../text/cells.js'
import { renderTable } from '../../../cli/ui/table.js'
import {
  reportJetStream,
  type JetStreamServerReport,
  type StreamReport,
} from '../../../client/monitor/jetstream-report.js'
import { sortRows } from '../../../client/monitor/source.js'

const SORT_FIELDS = {
  name: 'name',
  msgs: 'messages',
  bytes: 'bytes',
  consumers: 'consumers',
  backlog: 'backlog',
} as const

export default class ReportJetStream extends MonitorCommand {
  static override summary = 'Report on JetStream by server and by stream, with leaders and replicas'
  static override aliases = ['server report js', 'server report jsz']
  static override examples = ['midge server report jetstream', 'midge server report jetstream --sort backlog --json']
  static override flags = {
    account: Flags.string({ summary: "Only this account's streams", helpValue: 'NAME' }),
    sort: Flags.option({ options: Object.keys(SORT_FIELDS) as (keyof typeof SORT_FIELDS)[] })({
      summary: 'Order of the streams',
      default: 'name',
    }),
    reverse: reverseFlag,
    monitor: monitorFlag,
    // natscli's flag; leaders are always shown here.
    leaders: Flags.boolean({ char: 'l', hidden: true }),
  }

  async run(): Promise<void> {
    const { flags } = await this.parse(ReportJetStream)
    const access = await this.access(flags.monitor)
    const report = await reportJetStream(access.source, flags.account)
    report.streams = sortRows(report.streams, (row) => row[SORT_FIELDS[flags.sort]], flags.reverse)
    this.out.result(report, () =>
      [this.serverTable(report.servers), this.streamTable(report.streams)].filter(Boolean).join('\n\n'),
    )
    if (report.missing) this.out.warn(report.missing)
    this.noteNarrowView(access)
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
