import { forceFlag } from '../../../cli/flags.js'
import { consumerArgs } from '../../../cli/jetstream/jetstream-command.js'
import { peerArg, PlacementCommand } from '../../../cli/jetstream/placement-command.js'
import { consumerGroup } from '../../../client/jetstream/placement.js'

export default class ConsumerEvacuate extends PlacementCommand {
  static override summary = "Move a consumer's replica to another server that holds its stream"
  static override examples = ['midge con cluster evacuate --help']
  static override args = { ...consumerArgs, peer: peerArg }
  static override flags = { force: forceFlag }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(ConsumerEvacuate)
    const info = await this.pickConsumer(args)
    await this.takeOff(consumerGroup(await this.jetStream(), info), 'EVACUATE', args.peer, flags.force)
  }
}
