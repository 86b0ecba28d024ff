import { consumerCriteria, FindCommand } from '../../cli/jetstream/find-command.js'
import { streamArg } from '../../cli/jetstream/jetstream-command.js'

export default class ConsumerFind extends FindCommand {
  static override summary = "Name a stream's consumers that meet every criterion given"
  static override description = '--json gives all that the server says of each.'
  static override aliases = ['consumer query']
  static override examples = [
    'midge con find ORDERS --pull --idle 1h',
    "midge con find ORDERS --expression 'state.num_pending > 3'",
  ]
  static override args = { stream: streamArg }
  static override flags = consumerCriteria

  async run(): Promise<void> {
    const { args, flags } = await this.parse(ConsumerFind)
    const consumers = await this.findConsumers(args.stream, flags)
    const { out } = this
    out.result(
      consumers,
      () => consumers.map(({ name }) => out.text(name)).join('\n') || out.status('No consumer matches'),
    )
  }
}
