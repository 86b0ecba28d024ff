import { Flags } from '@oclif/core'

import { streamArg, StreamCommand } from '../../cli/jetstream/jetstream-command.js'
import { printStream, printStreamState } from '../../cli/streams/view.js'

export default class StreamInfoCommand extends StreamCommand {
  static override summary = "Show a stream's configuration and state"
  static override aliases = ['stream nfo', 'stream i']
  static override examples = ['midge stream info ORDERS', 'midge stream info ORDERS --json > orders.json']
  static override args = { stream: streamArg }
  static override flags = { state: Flags.boolean({ summary: 'Only the state' }) }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(StreamInfoCommand)
    const print = flags.state ? printStreamState : printStream
    print(this.out, await this.pickStream(args.stream))
  }
}
