import { Args, Flags } from '@oclif/core'

import { countFlag, feedCountFlag } from '../../cli/flags.js'
import { parsePastUs } from '../../cli/consumers/flags.js'
import { streamArg, StreamCommand } from '../../cli/jetstream/jetstream-command.js'
import { bodyFlags, StoredMessagePrinter } from '../../cli/jetstream/message-printer.js'
import { selectorOf, whereFlag } from '../../cli/messaging/where.js'
import { checkSubjects } from '../../cli/streams/settings.js'
import { readStream } from '../../client/jetstream/ordered-reader.js'

const PAGE_SIZE = 10

export default class StreamView extends StreamCommand {
  static override summary = 'Read through a stream without consuming it'
  static override description =
    'A terminal gets a page at a time. A pipe gets every message, or one page if SIZE is given.'
  static override examples = [
    'midge stream view ORDERS',
    'midge stream view ORDERS --subject ORDERS.new --since 1h --json',
  ]
  static override args = {
    stream: streamArg,
    size: Args.integer({ description: `Messages on a page; ${PAGE_SIZE} unless set`, min: 1 }),
  }
  static override flags = {
    id: countFlag({ summary: 'Start at this sequence', exclusive: ['since'] }),
    since: Flags.string({ summary: 'Start this long ago, or at a time in UTC', helpValue: 'WHEN' }),
    subject: Flags.string({ summary: 'Only subjects that match', helpValue: 'SUBJECT', multiple: true }),
    where: whereFlag,
    count: feedCountFlag,
    ...bodyFlags,
  }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(StreamView)
    const filters = checkSubjects(flags.subject ?? [])
    const start = flags.since === undefined ? { seq: flags.id ?? 1 } : { timeUs: parsePastUs(flags.since) }
    const { name } = (await this.pickStream(args.stream)).config
    const { out, signal } = this
    const isPaged = this.ask.isInteractive && !out.json
    const limit = flags.count || (!isPaged && args.size) || Infinity
    const printer = await StoredMessagePrinter.create(out, name, flags)
    const select = await selectorOf(out, flags, printer.form)

    let shown = 0
    for await (const message of readStream(await this.jetStream(), name, {
      start,
      filters,
      untilEnd: true,
      select,
      direct: isPaged && !select,
      signal,
    })) {
      const startsPage = isPaged && shown > 0 && shown % (args.size ?? PAGE_SIZE) === 0
      if (startsPage && !(await this.ask.yesNo({ message: 'Next page?', default: true }))) return
      await printer.stored(message)
      if (++shown === limit) return
    }
    if (shown === 0 && !signal.aborted) out.status(`No messages in ${name} to show`)
  }
}
