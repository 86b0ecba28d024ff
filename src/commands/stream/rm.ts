import { forceFlag } from '../../cli/flags.js'
import { streamArg, StreamCommand } from '../../cli/jetstream/jetstream-command.js'
import { describeStream } from '../../cli/streams/view.js'
import { isRefusal } from '../../client/jetstream/errors.js'
import { deleteStream } from '../../client/jetstream/streams.js'
import { plural } from '../../text/format.js'

export default class StreamRm extends StreamCommand {
  static override summary = 'Delete a stream with its messages and consumers'
  static override aliases = ['stream delete', 'stream del']
  static override examples = ['midge stream rm ORDERS --force']
  static override args = { stream: streamArg }
  static override flags = { force: forceFlag }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(StreamRm)
    const api = await this.jetStream()
    let name = args.stream
    // A stream without a leader cannot be looked up, and can still be deleted.
    if (name === undefined || !flags.force) {
      const { config, state } = await this.pickStream(name)
      const contents = `${plural(state.messages, 'message')} and ${plural(state.consumer_count, 'consumer')}`
      await this.ask.confirm(`delete ${describeStream(config.name)} with its ${contents}`, flags.force)
      name = config.name
    }
    await deleteStream(api, name).catch(async (error) => {
      if (isRefusal(error, 'streamNotFound')) await this.pickStream(name)
      throw error
    })
    this.done({ stream: name, deleted: true }, `Deleted stream ${name}`)
  }
}
