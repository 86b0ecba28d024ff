import { forceFlag } from '../../cli/flags.js'
import { JetStreamCommand, streamArg } from '../../cli/jetstream/jetstream-command.js'
import { findKeeper } from '../../client/jetstream/dead/letters.js'
import { deleteStream } from '../../client/jetstream/streams.js'
import { plural } from '../../text/format.js'

export default class DeadDisable extends JetStreamCommand {
  static override summary = 'Stop keeping dead letters, and forget those that are kept'
  static override examples = ['midge dead disable ORDERS -f']
  static override args = { stream: streamArg }
  static override flags = { force: forceFlag }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(DeadDisable)
    // The stream itself may have been deleted.
    const stream = args.stream ?? (await this.pickStream(undefined)).config.name
    const api = await this.jetStream()
    const keeper = await findKeeper(api, stream)
    if (!keeper) {
      await this.pickStream(stream)
      return this.done({ stream, disabled: false, dropped: 0 }, `The dead letters of ${stream} were not being kept`)
    }
    const dropped = keeper.state.messages
    if (dropped > 0) await this.ask.confirm(`forget ${plural(dropped, 'dead letter')} of ${stream}`, flags.force)
    await deleteStream(api, keeper.config.name)
    this.done({ stream, disabled: true, dropped }, `The dead letters of ${stream} are no longer kept`)
  }
}
