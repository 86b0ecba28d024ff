import { Args } from '@oclif/core'

import { applyConsumerFlags, consumerFlags, newConsumerFlags } from '../../cli/consumers/flags.js'
import { addConsumer, named } from '../../cli/consumers/settings.js'
import { StreamCommand } from '../../cli/jetstream/jetstream-command.js'
import { userMetadata } from '../../client/jetstream/streams.js'
import { UsageError } from '../../failure.js'

export default class ConsumerCopy extends StreamCommand {
  static override summary = "Create a consumer with another's configuration"
  static override description = 'The copy starts where its deliver policy says, not where the original is now.'
  static override aliases = ['consumer cp']
  static override examples = ['midge con copy ORDERS DISPATCH AUDIT --filter ORDERS.new']
  static override args = {
    stream: Args.string({ description: 'Stream name', required: true }),
    source: Args.string({ description: 'The consumer to take the configuration from', required: true }),
    destination: Args.string({ description: 'Name of the new consumer', required: true }),
  }
  static override flags = { ...consumerFlags, ...newConsumerFlags }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(ConsumerCopy)
    if (args.source === args.destination) throw new UsageError('The copy needs a name of its own')
    const { config } = await this.pickConsumer({ stream: args.stream, consumer: args.source })
    const copy = named({ ...config, metadata: userMetadata(config.metadata) }, args.destination, !flags.ephemeral)
    if (flags.ack === 'none') Object.assign(copy, { ack_wait: undefined, max_ack_pending: undefined })
    await addConsumer(this.out, await this.jetStream(), args.stream, applyConsumerFlags(copy, flags), flags)
  }
}
