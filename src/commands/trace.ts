import { Args, Flags } from '@oclif/core'

import { ClientCommand } from '../cli/client-command.js'
import { bodyWriterOf, encodeFlags } from '../cli/messaging/encoding.js'
import { headerFlag } from '../cli/messaging/headers.js'
import { checkSubject } from '../cli/messaging/sending-command.js'
import { renderTrace } from '../cli/messaging/trace-view.js'
import { traceMessage } from '../client/trace.js'

export default class Trace extends ClientCommand {
  static override summary = 'Show where a message would go: mappings, accounts, servers, streams and subscribers'
  static override description = `Nothing is delivered or stored without --deliver. It exits with 1 if a server on the way does not report.`
  static override examples = ['midge trace ORDERS.new', "midge trace help.please 'I need help' --deliver --timestamp"]
  static override args = {
    subject: Args.string({ required: true, description: 'Where to send it' }),
    body: Args.string({ description: 'The message; empty unless given' }),
  }
  static override flags = {
    deliver: Flags.boolean({ summary: 'Really deliver it' }),
    timestamp: Flags.boolean({ char: 'T', summary: 'Show the time of each step' }),
    header: headerFlag,
    ...encodeFlags,
  }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(Trace)
    const subject = checkSubject(args.subject)
    const typed = Buffer.from(args.body ?? '')
    const message = {
      subject,
      body: (await bodyWriterOf(flags))?.(typed) ?? typed,
      headers: flags.header ?? [],
      delivers: flags.deliver,
    }
    const { first, isComplete } = await traceMessage(await this.connect(), this.destination.target, message)
    await this.present(async () => ({
      data: { subject, trace_only: !flags.deliver, complete: isComplete, ...first },
      render: () => renderTrace(this.out, first, flags.timestamp),
      notes: flags.deliver || this.out.json ? [] : ['Only traced; --deliver would send it.'],
      errors: isComplete ? [] : ['A server on the way did not report within --timeout'],
    }))
  }
}
