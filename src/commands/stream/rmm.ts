import { forceFlag } from '../../cli/flags.js'
import { streamArg, StreamCommand } from '../../cli/jetstream/jetstream-command.js'
import { askSequence, exactSequenceArg, messageNotFound } from '../../cli/jetstream/sequences.js'
import { describeStream } from '../../cli/streams/view.js'
import { deleteMessage, getMessage } from '../../client/jetstream/streams.js'
import { narrow } from '../../protocol/api/exact-json.js'

export default class StreamRmm extends StreamCommand {
  static override summary = 'Remove one message, and overwrite it on disk'
  static override examples = ['midge stream rmm ORDERS 2 --force']
  static override args = { stream: streamArg, seq: exactSequenceArg }
  static override flags = { force: forceFlag }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(StreamRmm)
    const { name } = (await this.pickStream(args.stream)).config
    const seq = args.seq ?? (await askSequence(this.ask))
    const api = await this.jetStream()
    const message = await getMessage(api, name, { seq })
    if (!message) throw messageNotFound(name, seq)
    await this.ask.confirm(`remove message ${seq}, on ${message.subject}, from ${describeStream(name)}`, flags.force)
    await deleteMessage(api, name, seq, true)
    this.done(narrow({ stream: name, seq, deleted: true }), `Removed message ${seq} from ${name}`)
  }
}
