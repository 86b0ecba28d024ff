import { Flags, type Interfaces } from '@oclif/core'

import { renderLeaders, replicasCell, missingWarnings } from '../../cli/jetstream/cluster-view.js'
import { StreamCommand } from '../../cli/jetstream/jetstream-command.js'
import { writeWhole } from '../../cli/jetstream/output-file.js'
import { type Report, watchFlag } from '../../cli/ui/report.js'
import { exactCells, renderCompactTable } from '../../cli/settings/setting-cells.js'
import { placementText, replicationGraph, storageName } from '../../cli/streams/view.js'
import { cell, type Cell } from '../../text/cells.js'
import { listStreams } from '../../client/jetstream/streams.js'
import type { StreamInfo } from '../../protocol/api/stream.js'

const ORDERS: Record<string, (one: StreamInfo, other: StreamInfo) => number> = {
  consumers: (one, other) => one.state.consumer_count - other.state.consumer_count,
  messages: (one, other) => one.state.messages - other.state.messages,
  storage: (one, other) => one.config.storage.localeCompare(other.config.storage),
  name: () => 0,
  bytes: (one, other) => one.state.bytes - other.state.bytes,
}

export default class StreamReport extends StreamCommand {
  static override summary = 'Compare streams: sizes, consumers, replicas and replication'
  static override description =
    'The largest comes last. Under Replicas, * marks the leader, and ! one that is offline or behind.'
  static override examples = [
    'midge stream report',
    'midge stream report --messages --raw',
    'midge stream report --dot streams.dot',
  ]
  static override flags = {
    subject: Flags.string({ summary: 'Only streams that take this subject', helpValue: 'SUBJECT' }),
    cluster: Flags.string({ summary: 'Only streams in this cluster', helpValue: 'NAME' }),
    consumers: Flags.boolean({ char: 'o', summary: 'Sort by the number of consumers' }),
    messages: Flags.boolean({ char: 'm', summary: 'Sort by the number of messages' }),
    name: Flags.boolean({ char: 'n', summary: 'Sort by name' }),
    storage: Flags.boolean({ char: 't', summary: 'Sort by the kind of storage' }),
    raw: Flags.boolean({ char: 'r', summary: 'Exact numbers' }),
    dot: Flags.string({ summary: 'Save a Graphviz graph of mirrors and sources', helpValue: 'FILE' }),
    leaders: Flags.boolean({ char: 'l', summary: 'Also count the streams that each server leads' }),
    watch: watchFlag,
  }

  async run(): Promise<void> {
    const { flags } = await this.parse(StreamReport)
    await this.present(() => this.read(flags), flags.watch)
  }

  private async read(flags: Interfaces.InferredFlags<typeof StreamReport.flags>): Promise<Report> {
    const { out } = this
    const { found, missing } = await listStreams(await this.jetStream(), flags.subject)
    const order = (['consumers', 'messages', 'name', 'storage'] as const).find((name) => flags[name]) ?? 'bytes'
    const streams = found.filter(({ cluster }) => !flags.cluster || cluster?.name === flags.cluster).sort(ORDERS[order])
    if (flags.dot !== undefined) await writeWhole(flags.dot, (write) => write(replicationGraph(streams)))

    const lesser = ['Placement', 'Deleted', 'Lost', 'Storage', 'Kind']
    const table = (title: string, columns: string[], rows: Cell[][], empty?: string): string =>
      renderCompactTable(out, { title, columns, rows: flags.raw ? rows.map(exactCells) : rows, lesser, empty })
    const rows = streams.map(({ config, state, cluster }) => [
      config.name,
      storageName(config),
      placementText(config),
      state.consumer_count,
      state.messages,
      cell.size(state.bytes),
      state.lost?.msgs?.length ?? 0,
      state.num_deleted ?? 0,
      replicasCell(cluster),
    ])
    const feeds = streams.flatMap(({ config, mirror, sources = [] }) =>
      (mirror ? [mirror] : sources).map(({ name, active, lag, error }) => [
        config.name,
        mirror ? 'Mirror' : 'Source',
        name,
        active < 0 ? 'never' : cell.durationNs(active),
        // The server's figure is old while the origin is out of touch.
        error || active < 0 ? { pretty: '?', exact: lag } : lag,
        error?.description,
      ]),
    )
    const render = (): string =>
      [
        table(
          'Streams',
          ['Stream', 'Storage', 'Placement', 'Consumers', 'Messages', 'Bytes', 'Lost', 'Deleted', 'Replicas'],
          rows,
          'No Streams defined',
        ),
        // A pipe gets rows of one shape.
        out.isTerminal && table('Replication', ['Stream', 'Kind', 'From', 'Last Seen', 'Lag', 'Error'], feeds),
        flags.leaders &&
          renderLeaders(
            out,
            streams.map(({ cluster }) => cluster),
          ),
      ]
        .filter(Boolean)
        .join('\n\n')
    return { data: streams, render, warnings: missingWarnings('stream', missing) }
  }
}
