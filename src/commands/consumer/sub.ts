import { Flags } from '@oclif/core'

import { feedCountFlag } from '../../cli/flags.js'
import { consumerLabel } from '../../cli/consumers/view.js'
import { ackFailure, consumingFlags } from '../../cli/consumers/consuming.js'
import { consumerArgs, StreamCommand } from '../../cli/jetstream/jetstream-command.js'
import { StoredMessagePrinter } from '../../cli/jetstream/message-printer.js'
import { announceOutages } from '../../cli/messaging/feed-notices.js'
import { openConsumer } from '../../client/jetstream/consume.js'

export default class ConsumerSub extends StreamCommand {
  static override summary = 'Follow a consumer, pull or push'
  static override description = 'It goes on after a reconnect, and says so if the consumer is gone.'
  static override examples = [
    'midge con sub ORDERS DISPATCH --count 1',
    'midge con sub ORDERS DISPATCH --no-ack --json',
  ]
  static override args = consumerArgs
  static override flags = {
    count: feedCountFlag,
    'deliver-group': Flags.string({
      summary: "The queue group to join; a push consumer's own unless set",
      helpValue: 'GROUP',
    }),
    ...consumingFlags,
  }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(ConsumerSub)
    const consumer = await this.pickConsumer(args)
    const api = await this.jetStream()
    const { out, signal } = this
    const acknowledges = flags.ack && consumer.config.ack_policy !== 'none'
    const printer = await StoredMessagePrinter.create(out, consumer.stream_name, flags)
    const reader = openConsumer(api, consumer, {
      queue: flags['deliver-group'],
      group: flags['priority-group'],
      coverUnseen: flags.force,
    })
    this.defer(() => reader.close())
    this.defer(announceOutages(api.nc, out, 'reading goes on once the server is back'))
    this.following(
      flags.raw ? undefined : `Following ${consumerLabel(consumer)}${acknowledges ? ', and acknowledging' : ''}`,
    )

    for await (const delivery of reader.follow({ limit: flags.count || Infinity, signal })) {
      await printer.delivered(delivery)
      if (!acknowledges) continue
      if (!(await out.flushed())) return void (await reader.acks.confirm(delivery, 'nak'))
      const outcome = await reader.acks.confirm(delivery)
      if (outcome !== 'confirmed') out.warn(ackFailure(outcome, delivery).message)
    }
  }
}
