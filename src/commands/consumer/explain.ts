import { consumerLabel } from '../../cli/consumers/view.js'
import { renderFindings } from '../../cli/jetstream/findings-view.js'
import { consumerArgs, StreamCommand } from '../../cli/jetstream/jetstream-command.js'
import { explainConsumer } from '../../client/jetstream/diagnose-consumer.js'
import { escapeLine } from '../../text/escape.js'
import { formatCount } from '../../text/format.js'

export default class ConsumerExplain extends StreamCommand {
  static override summary = 'Say why nothing is arriving from a consumer, and what fixes it'
  static override description = 'It works on any server, and changes nothing.'
  static override examples = ['midge con explain ORDERS DISPATCH', 'midge con explain ORDERS DISPATCH --json']
  static override args = consumerArgs

  async run(): Promise<void> {
    const { args } = await this.parse(ConsumerExplain)
    const consumer = await this.pickConsumer(args)
    const diagnosis = await explainConsumer(await this.jetStream(), consumer.stream_name, consumer.name)
    const { out } = this
    const counts = `${formatCount(consumer.num_pending)} to deliver, ${formatCount(consumer.num_ack_pending)} unacknowledged`
    const heading = out.style.bold(escapeLine(`Consumer ${consumerLabel(consumer)}: ${counts}`))
    out.result(diagnosis, () => `${heading}\n\n${renderFindings(out, diagnosis.findings)}`)
  }
}
