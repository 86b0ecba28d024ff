import { forceFlag } from '../../../cli/flags.js'
import { streamArg, StreamCommand } from '../../../cli/jetstream/jetstream-command.js'
import { printCluster } from '../../../cli/jetstream/cluster-view.js'
import { requireLevel } from '../../../client/jetstream/api-level.js'
import { requireCluster, settle, streamGroup } from '../../../client/jetstream/placement.js'

export default class StreamCancelMove extends StreamCommand {
  static override summary = 'Undo a move or a change of replicas that a stream has not finished'
  static override examples = ['midge stream cluster cancel-move --help']
  static override args = { stream: streamArg }
  static override flags = { force: forceFlag }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(StreamCancelMove)
    const info = await this.pickStream(args.stream)
    const api = await this.jetStream()
    const group = streamGroup(api, info)
    requireCluster(group)
    await this.ask.confirm(`cancel the move of stream ${group.name}`, flags.force)
    await requireLevel(api, 5, 'cancel a move', api.request(group.operation('CANCEL_MOVE')))
    const now = await settle(
      api,
      group,
      ({ desired }) => !desired,
      `The server agreed, but ${group.name} is still moving back`,
    )
    printCluster(this.out, { cancelled: true }, now, `${group.what} is back where it was`)
  }
}
