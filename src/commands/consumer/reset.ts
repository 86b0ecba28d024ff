import { consumerLabel } from '../../cli/consumers/view.js'
import { countFlag, forceFlag } from '../../cli/flags.js'
import { consumerArgs, StreamCommand } from '../../cli/jetstream/jetstream-command.js'
import { consumerOperation } from '../../client/jetstream/consumers.js'
import { requireLevel } from '../../client/jetstream/api-level.js'
import type { ConsumerInfo } from '../../protocol/api/consumer.js'
import { plural } from '../../text/format.js'

export default class ConsumerReset extends StreamCommand {
  static override summary = 'Have a consumer deliver again from its first unacknowledged message, or from a sequence'
  static override description = `Pending acks and delivery counts are forgotten, and the settings stay. It takes a server of 2.14 or later.`
  static override examples = ['midge con reset ORDERS DISPATCH --sequence 3 -f']
  static override args = consumerArgs
  static override flags = {
    sequence: countFlag({ summary: 'The stream sequence to deliver next', aliases: ['seq'] }),
    force: forceFlag,
  }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(ConsumerReset)
    const before = await this.pickConsumer(args)
    const api = await this.jetStream()
    const label = consumerLabel(before)
    const [seq, firstUnacked] = [flags.sequence || undefined, before.ack_floor.stream_seq + 1]
    const skips = seq && seq > firstUnacked ? `, skipping what is unacknowledged from ${firstUnacked}` : ''
    await this.ask.confirm(`reset consumer ${label} to sequence ${seq ?? firstUnacked}${skips}`, flags.force)
    const operation = consumerOperation('RESET', before.stream_name, before.name)
    const after = await requireLevel(
      api,
      4,
      'reset a consumer',
      api.request<ConsumerInfo & { reset_seq: number }>(operation, { seq }),
    )
    this.done(
      after,
      `Consumer ${label} goes on from sequence ${after.reset_seq}, with ${plural(after.num_pending, 'message')} to deliver`,
    )
  }
}
