import { streamArg, StreamCommand } from '../../cli/jetstream/jetstream-command.js'
import { printStreamState } from '../../cli/streams/view.js'

export default class StreamStateCommand extends StreamCommand {
  static override summary = 'Show what a stream holds'
  static override examples = ['midge stream state ORDERS']
  static override args = { stream: streamArg }

  async run(): Promise<void> {
    const { args } = await this.parse(StreamStateCommand)
    printStreamState(this.out, await this.pickStream(args.stream))
  }
}
