import { forceFlag } from '../../cli/flags.js'
import { consumerLabel } from '../../cli/consumers/view.js'
import { consumerArgs, StreamCommand } from '../../cli/jetstream/jetstream-command.js'
import { deleteConsumer } from '../../client/jetstream/consumers.js'
import { isRefusal } from '../../client/jetstream/errors.js'
import { heldOnlyFor } from '../../client/jetstream/edit-losses.js'
import { streamInfo } from '../../client/jetstream/streams.js'
import { plural } from '../../text/format.js'

export default class ConsumerRm extends StreamCommand {
  static override summary = 'Delete a consumer'
  static override aliases = ['consumer delete', 'consumer del']
  static override examples = ['midge con rm ORDERS DISPATCH --force']
  static override args = consumerArgs
  static override flags = { force: forceFlag }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(ConsumerRm)
    let { stream, consumer } = args
    // A consumer without a leader cannot be looked up, and can still be deleted.
    if (stream === undefined || consumer === undefined || !flags.force) {
      const info = await this.pickConsumer(args)
      const holder = await streamInfo(await this.jetStream(), info.stream_name).catch(() => undefined)
      const held = holder && heldOnlyFor(holder, info)
      const loss = held?.messages
        ? `, and ${held.exact ? 'the' : 'up to'} ${plural(held.messages, 'message')} that the stream keeps for it`
        : ''
      await this.ask.confirm(`delete consumer ${consumerLabel(info)}${loss}`, flags.force)
      stream = info.stream_name
      consumer = info.name
    }
    await deleteConsumer(await this.jetStream(), stream, consumer).catch(async (error) => {
      if (isRefusal(error, 'streamNotFound', 'consumerNotFound')) await this.pickConsumer({ stream, consumer })
      throw error
    })
    this.done({ stream, consumer, deleted: true }, `Deleted consumer ${stream} > ${consumer}`)
  }
}
