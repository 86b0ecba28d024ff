import { printConsumer } from '../../cli/consumers/view.js'
import { consumerArgs, StreamCommand } from '../../cli/jetstream/jetstream-command.js'

export default class ConsumerInfoCommand extends StreamCommand {
  static override summary = "Show a consumer's configuration and state"
  static override aliases = ['consumer nfo', 'consumer i']
  static override examples = ['midge con info ORDERS DISPATCH', 'midge con info ORDERS DISPATCH --json']
  static override args = consumerArgs

  async run(): Promise<void> {
    const { args } = await this.parse(ConsumerInfoCommand)
    printConsumer(this.out, await this.pickConsumer(args))
  }
}
