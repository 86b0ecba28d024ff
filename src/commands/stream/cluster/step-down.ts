import { printElection } from '../../../cli/jetstream/cluster-view.js'
import { stepDownFlags, streamArg, StreamCommand } from '../../../cli/jetstream/jetstream-command.js'
import { stepDown } from '../../../client/jetstream/step-down.js'
import { streamGroup } from '../../../client/jetstream/placement.js'

export default class StreamStepDown extends StreamCommand {
  static override summary = "Have a replicated stream's leader step down, and wait for the next"
  static override description = 'In a cluster: midge stream cluster step-down ORDERS --preferred n2'
  static override aliases = ['stepdown', 'sd', 'elect', 'down', 'd'].map((name) => `stream cluster ${name}`)
  static override examples = ['midge stream cluster step-down --help']
  static override args = { stream: streamArg }
  static override flags = stepDownFlags

  async run(): Promise<void> {
    const { args, flags } = await this.parse(StreamStepDown)
    const info = await this.pickStream(args.stream)
    const api = await this.jetStream()
    const now = await stepDown(api, streamGroup(api, info), { preferred: flags.preferred })
    printElection(this.out, info.cluster, now, flags.preferred)
  }
}
