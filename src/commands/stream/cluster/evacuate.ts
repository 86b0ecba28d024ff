import { forceFlag } from '../../../cli/flags.js'
import { streamArg } from '../../../cli/jetstream/jetstream-command.js'
import { peerArg, PlacementCommand } from '../../../cli/jetstream/placement-command.js'
import { streamGroup } from '../../../client/jetstream/placement.js'

export default class StreamEvacuate extends PlacementCommand {
  static override summary = "Move a stream's replica, with its consumers, from a server to another"
  static override examples = ['midge stream cluster evacuate --help']
  static override args = { stream: streamArg, peer: peerArg }
  static override flags = { force: forceFlag }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(StreamEvacuate)
    const info = await this.pickStream(args.stream)
    await this.takeOff(streamGroup(await this.jetStream(), info), 'EVACUATE', args.peer, flags.force)
  }
}
