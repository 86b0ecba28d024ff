import { printConsumerState } from '../../cli/consumers/view.js'
import { consumerArgs, StreamCommand } from '../../cli/jetstream/jetstream-command.js'

export default class ConsumerState extends StreamCommand {
  static override summary = 'Show how far a consumer is'
  static override examples = ['midge con state ORDERS DISPATCH']
  static override args = consumerArgs

  async run(): Promise<void> {
    const { args } = await this.parse(ConsumerState)
    printConsumerState(this.out, await this.pickConsumer(args))
  }
}
