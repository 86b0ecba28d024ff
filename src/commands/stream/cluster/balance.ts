import { streamCriteria } from '../../../cli/jetstream/find-command.js'
import { PlacementCommand, planFlag } from '../../../cli/jetstream/placement-command.js'
import { streamGroup } from '../../../client/jetstream/placement.js'

export default class StreamBalance extends PlacementCommand {
  static override summary = 'Spread the leaders of streams and buckets evenly over their servers'
  static override description = 'The criteria are those of stream find. Only a replica that is current takes over.'
  static override examples = ['midge stream cluster balance --dry-run']
  static override flags = { ...streamCriteria, 'dry-run': planFlag }

  async run(): Promise<void> {
    const { flags } = await this.parse(StreamBalance)
    const api = await this.jetStream()
    const streams = await this.findStreams(flags, true)
    await this.balance(
      streams.map((info) => streamGroup(api, info)),
      flags['dry-run'],
    )
  }
}
