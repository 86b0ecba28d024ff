import { forceFlag } from '../../cli/flags.js'
import { streamArg, StreamCommand } from '../../cli/jetstream/jetstream-command.js'
import { describeStream, printStream } from '../../cli/streams/view.js'
import { updateStream } from '../../client/jetstream/streams.js'

export default class StreamSeal extends StreamCommand {
  static override summary = 'Make a stream read-only, for good'
  static override examples = ['midge stream seal ORDERS --force']
  static override args = { stream: streamArg }
  static override flags = { force: forceFlag }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(StreamSeal)
    const { config } = await this.pickStream(args.stream)
    await this.ask.confirm(`seal ${describeStream(config.name)}, which can never be undone`, flags.force)
    printStream(this.out, await updateStream(await this.jetStream(), { ...config, sealed: true }))
  }
}
