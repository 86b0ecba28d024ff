import { printElection } from '../../../cli/jetstream/cluster-view.js'
import { consumerArgs, stepDownFlags, StreamCommand } from '../../../cli/jetstream/jetstream-command.js'
import { consumerGroup } from '../../../client/jetstream/placement.js'
import { stepDown } from '../../../client/jetstream/step-down.js'

export default class ConsumerStepDown extends StreamCommand {
  static override summary = "Have a replicated consumer's leader step down, and wait for the next"
  static override description = 'In a cluster: midge con cluster step-down ORDERS DISPATCH --preferred n2'
  static override aliases = ['stepdown', 'sd', 'elect', 'down', 'd'].map((name) => `consumer cluster ${name}`)
  static override examples = ['midge con cluster step-down --help']
  static override args = consumerArgs
  static override flags = stepDownFlags

  async run(): Promise<void> {
    const { args, flags } = await this.parse(ConsumerStepDown)
    const info = await this.pickConsumer(args)
    const api = await this.jetStream()
    const now = await stepDown(api, consumerGroup(api, info), { preferred: flags.preferred })
    printElection(this.out, info.cluster, now, flags.preferred)
  }
}
