import { warnOfMissing } from '../../cli/jetstream/cluster-view.js'
import { namesFlag, streamArg, StreamCommand } from '../../cli/jetstream/jetstream-command.js'
import { renderCompactTable } from '../../cli/settings/setting-cells.js'
import { cell } from '../../text/cells.js'
import { consumerNames, listConsumers } from '../../client/jetstream/consumers.js'

export default class ConsumerLs extends StreamCommand {
  static override summary = "List a stream's consumers"
  static override description = '--json gives their names; `con report --json` gives everything.'
  static override aliases = ['consumer list', 'consumer l']
  static override examples = ['midge con ls ORDERS', 'midge con ls ORDERS --names']
  static override args = { stream: streamArg }
  static override flags = { names: namesFlag }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(ConsumerLs)
    const { name: stream } = (await this.pickStream(args.stream)).config
    const api = await this.jetStream()
    const { out } = this
    if (flags.names || out.json) return this.printNames(await consumerNames(api, stream))

    const { found, missing } = await listConsumers(api, stream)
    const rows = found.map((info) => [
      info.name,
      info.config.description,
      cell.time(info.created),
      info.num_ack_pending,
      info.num_pending,
      cell.age(info.delivered.last_active),
    ])
    const columns = ['Name', 'Description', 'Created', 'Ack Pending', 'Unprocessed', 'Last Delivery']
    out.result(undefined, () =>
      renderCompactTable(out, {
        title: `Consumers for Stream ${stream}`,
        columns,
        rows,
        lesser: ['Created', 'Description'],
        empty: 'No Consumers defined',
      }),
    )
    warnOfMissing(out, 'consumer', missing)
  }
}
