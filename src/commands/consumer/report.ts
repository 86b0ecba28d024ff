import { Flags, type Interfaces } from '@oclif/core'

import { renderLeaders, replicasCell, missingWarnings } from '../../cli/jetstream/cluster-view.js'
import { capitalized } from '../../cli/consumers/view.js'
import { SEVERITY_TONES } from '../../cli/jetstream/findings-view.js'
import { streamArg, StreamCommand } from '../../cli/jetstream/jetstream-command.js'
import { type Report, watchFlag } from '../../cli/ui/report.js'
import { exactCells, renderCompactTable } from '../../cli/settings/setting-cells.js'
import { type Cell, cell } from '../../text/cells.js'
import { listConsumers } from '../../client/jetstream/consumers.js'
import { diagnoseConsumer } from '../../client/jetstream/diagnose-consumer.js'
import { exactField } from '../../protocol/api/exact-json.js'
import type { StreamInfo } from '../../protocol/api/stream.js'

export default class ConsumerReport extends StreamCommand {
  static override summary = "Compare a stream's consumers, and show which are stuck"
  static override description =
    '`con explain` says more about a status. Under Replicas, * marks the leader, and ! one that is offline or behind.'
  static override examples = ['midge con report ORDERS']
  static override args = { stream: streamArg }
  static override flags = {
    raw: Flags.boolean({ char: 'r', summary: 'Exact numbers' }),
    leaders: Flags.boolean({ char: 'l', summary: 'Also count the consumers that each server leads' }),
    watch: watchFlag,
  }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(ConsumerReport)
    let name = args.stream
    await this.present(async () => {
      const stream = await this.pickStream(name)
      name = stream.config.name
      return this.read(stream, flags)
    }, flags.watch)
  }

  private async read(
    stream: StreamInfo,
    flags: Interfaces.InferredFlags<typeof ConsumerReport.flags>,
  ): Promise<Report> {
    const { found, missing } = await listConsumers(await this.jetStream(), stream.config.name)
    const { out } = this
    const rows = found.map((info): Cell[] => {
      const { config } = info
      const [{ title, severity }] = diagnoseConsumer(stream, info).findings
      return [
        info.name,
        config.deliver_subject ? 'Push' : 'Pull',
        capitalized(config.ack_policy),
        cell.durationNs(config.ack_wait ?? 0),
        info.num_ack_pending,
        info.num_redelivered,
        info.num_pending,
        exactField(info.ack_floor, 'stream_seq'),
        cell.toned(title, SEVERITY_TONES[severity]),
        replicasCell(info.cluster),
      ]
    })
    const columns = [
      'Consumer',
      'Mode',
      'Ack Policy',
      'Ack Wait',
      'Ack Pending',
      'Redelivered',
      'Unprocessed',
      'Ack Floor',
      'Status',
      'Replicas',
    ]
    const title = `Consumers for Stream ${stream.config.name}`
    const render = (): string =>
      [
        renderCompactTable(out, {
          title,
          columns,
          lesser: ['Ack Policy', 'Mode', 'Ack Wait', 'Ack Floor', 'Redelivered', 'Replicas'],
          rows: flags.raw ? rows.map(exactCells) : rows,
          empty: 'No Consumers defined',
        }),
        flags.leaders &&
          renderLeaders(
            out,
            found.map(({ cluster }) => cluster),
          ),
      ]
        .filter(Boolean)
        .join('\n\n')
    return { data: found, render, warnings: missingWarnings('consumer', missing) }
  }
}
