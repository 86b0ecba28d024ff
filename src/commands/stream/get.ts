import { Flags } from '@oclif/core'

import { streamArg, StreamCommand } from '../../cli/jetstream/jetstream-command.js'
import { bodyFlags, StoredMessagePrinter } from '../../cli/jetstream/message-printer.js'
import { askSequence, exactSequenceArg, messageNotFound } from '../../cli/jetstream/sequences.js'
import { decodedFields } from '../../cli/messaging/message.js'
import { checkSubjects } from '../../cli/streams/settings.js'
import { encodeStoredMessage } from '../../client/jetstream/message.js'
import { getMessage } from '../../client/jetstream/streams.js'
import { UsageError } from '../../failure.js'

export default class StreamGet extends StreamCommand {
  static override summary = 'Show one stored message'
  static override description =
    "--raw gives its exact bytes. --json gives the API's own object, with hdrs and data in base64."
  static override examples = ['midge stream get ORDERS 1', 'midge stream get ORDERS --last-for ORDERS.new --raw']
  static override args = { stream: streamArg, seq: exactSequenceArg }
  static override flags = {
    'last-for': Flags.string({ char: 'S', summary: 'The newest message on this subject', helpValue: 'SUBJECT' }),
    ...bodyFlags,
  }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(StreamGet)
    const subject = flags['last-for']
    if (subject !== undefined && args.seq !== undefined) throw new UsageError('Give SEQ or --last-for, not both')
    const { name } = (await this.pickStream(args.stream)).config
    const seq = subject === undefined ? (args.seq ?? (await askSequence(this.ask))) : undefined
    const message = await getMessage(
      await this.jetStream(),
      name,
      seq ? { seq } : { last_by_subj: checkSubjects([subject ?? ''])[0] },
    )
    if (!message) throw messageNotFound(name, seq ?? subject ?? '')

    const printer = await StoredMessagePrinter.create(this.out, name, flags)
    const { form } = printer
    if (this.out.json) {
      const data = Buffer.from(await printer.body(message))
      this.out.result({ ...encodeStoredMessage({ ...message, data }), ...decodedFields(data, form) })
    } else if (flags.raw && !form.encoding && !form.codec) this.out.bytes(await printer.body(message))
    else await printer.stored(message)
  }
}
