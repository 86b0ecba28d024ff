import { Args } from '@oclif/core'

import { StreamCommand } from '../../cli/jetstream/jetstream-command.js'
import { applyStreamFlags, newStreamFlags, streamFlags } from '../../cli/streams/flags.js'
import { addStream } from '../../cli/streams/settings.js'
import { userMetadata } from '../../client/jetstream/streams.js'
import { UsageError } from '../../failure.js'

export default class StreamCopy extends StreamCommand {
  static override summary = "Create a stream with another's configuration"
  static override description = 'Messages are not copied: add --source for that, or use export and import.'
  static override aliases = ['stream cp']
  static override examples = ["midge stream copy ORDERS RETURNS --subjects 'RETURNS.*'"]
  static override args = {
    source: Args.string({ description: 'The stream to take the configuration from', required: true }),
    destination: Args.string({ description: 'Name of the new stream', required: true }),
  }
  static override flags = { ...streamFlags, ...newStreamFlags }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(StreamCopy)
    if (args.source === args.destination) throw new UsageError('The copy needs a name of its own')
    const { config } = await this.pickStream(args.source)
    const copy = { ...config, name: args.destination, sealed: false, metadata: userMetadata(config.metadata) }
    await addStream(this.out, await this.jetStream(), applyStreamFlags(copy, flags))
  }
}
