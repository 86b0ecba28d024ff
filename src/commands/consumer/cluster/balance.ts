import { consumerCriteria } from '../../../cli/jetstream/find-command.js'
import { streamArg } from '../../../cli/jetstream/jetstream-command.js'
import { PlacementCommand, planFlag } from '../../../cli/jetstream/placement-command.js'
import { consumerGroup } from '../../../client/jetstream/placement.js'

export default class ConsumerBalance extends PlacementCommand {
  static override summary = "Spread the leaders of a stream's consumers evenly over their servers"
  static override description = 'The criteria are those of con find. Only a replica that is current takes over.'
  static override examples = ['midge con cluster balance ORDERS --dry-run']
  static override args = { stream: streamArg }
  static override flags = { ...consumerCriteria, 'dry-run': planFlag }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(ConsumerBalance)
    const consumers = await this.findConsumers(args.stream, flags)
    const api = await this.jetStream()
    await this.balance(
      consumers.map((info) => consumerGroup(api, info)),
      flags['dry-run'],
    )
  }
}
