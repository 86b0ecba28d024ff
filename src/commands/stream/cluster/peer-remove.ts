import { forceFlag } from '../../../cli/flags.js'
import { streamArg } from '../../../cli/jetstream/jetstream-command.js'
import { peerArg, PlacementCommand } from '../../../cli/jetstream/placement-command.js'
import { streamGroup } from '../../../client/jetstream/placement.js'

export default class StreamPeerRemove extends PlacementCommand {
  static override summary = "Drop a stream's replica from a server at once"
  static override description = 'While that server still runs, stream cluster evacuate is safer: it copies first.'
  static override aliases = ['stream cluster pr']
  static override examples = ['midge stream cluster peer-remove --help']
  static override args = { stream: streamArg, peer: peerArg }
  static override flags = { force: forceFlag }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(StreamPeerRemove)
    const info = await this.pickStream(args.stream)
    await this.takeOff(streamGroup(await this.jetStream(), info), 'REMOVE', args.peer, flags.force)
  }
}
