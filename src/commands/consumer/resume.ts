import { consumerLabel } from '../../cli/consumers/view.js'
import { consumerArgs, idleForceFlag, StreamCommand } from '../../cli/jetstream/jetstream-command.js'
import { pauseConsumer } from '../../client/jetstream/consumers.js'

export default class ConsumerResume extends StreamCommand {
  static override summary = 'End a pause'
  static override examples = ['midge con resume ORDERS DISPATCH']
  static override args = consumerArgs
  static override flags = { force: idleForceFlag }

  async run(): Promise<void> {
    const { args } = await this.parse(ConsumerResume)
    const consumer = await this.pickConsumer(args)
    const state = await pauseConsumer(await this.jetStream(), consumer.stream_name, consumer.name)
    this.done(
      state,
      consumer.paused ? `Resumed ${consumerLabel(consumer)}` : `${consumerLabel(consumer)} was not paused`,
    )
  }
}
