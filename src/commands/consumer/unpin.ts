import { Args } from '@oclif/core'

import { consumerLabel } from '../../cli/consumers/view.js'
import { consumerArgs, idleForceFlag, StreamCommand } from '../../cli/jetstream/jetstream-command.js'
import { unpinConsumer } from '../../client/jetstream/consumers.js'
import { Failure } from '../../failure.js'

export default class ConsumerUnpin extends StreamCommand {
  static override summary = 'Let a priority group pin another client'
  static override examples = [
    'midge con add ORDERS SINGLE --pull --pinned-groups workers --defaults',
    'midge con unpin ORDERS SINGLE workers',
  ]
  static override args = {
    ...consumerArgs,
    group: Args.string({ description: "Priority group; the consumer's first unless given" }),
  }
  static override flags = { force: idleForceFlag }

  async run(): Promise<void> {
    const { args } = await this.parse(ConsumerUnpin)
    const consumer = await this.pickConsumer(args)
    const { stream_name: stream, name, config } = consumer
    const groups = config.priority_policy === 'pinned_client' ? (config.priority_groups ?? []) : []
    const group = args.group ?? groups[0]
    if (!groups.includes(group)) {
      const message = `Consumer ${consumerLabel(consumer)} has no pinned group${groups.length > 0 ? ` ${group}` : 's'}`
      throw new Failure(message, {
        code: 'group_not_found',
        nextStep: groups.length > 0 ? `It has: ${groups.join(', ')}` : undefined,
      })
    }
    await unpinConsumer(await this.jetStream(), stream, name, group)
    this.done(
      { stream, consumer: name, group, unpinned: true },
      `Unpinned the group ${group} of ${consumerLabel(consumer)}`,
    )
  }
}
