import { Flags } from '@oclif/core'

import { parsePastUs } from '../../cli/consumers/flags.js'
import { countFlag, feedCountFlag } from '../../cli/flags.js'
import { progressFlag, streamArg, StreamCommand } from '../../cli/jetstream/jetstream-command.js'
import { bodyFlags, StoredMessagePrinter } from '../../cli/jetstream/message-printer.js'
import { selectorOf, whereFlag } from '../../cli/messaging/where.js'
import { checkSubjects } from '../../cli/streams/settings.js'
import { type SearchProgress, searchStream } from '../../client/jetstream/search.js'
import { Interrupted, UsageError } from '../../failure.js'
import { formatCount, plural } from '../../text/format.js'
import type { Progress } from '../../cli/ui/progress.js'

const timeUsOf = (text: string | undefined): number | undefined => (text === undefined ? undefined : parsePastUs(text))

export default class StreamSearch extends StreamCommand {
  static override summary = 'Find messages by body, header, subject and time'
  static override description =
    "A message must meet all that is asked. The search ends at the message that was last when it began, and leaves the stream's consumers alone."
  static override aliases = ['stream grep']
  static override examples = [
    'midge stream search ORDERS --grep order --since 1h',
    `midge stream search ORDERS --where "body.status=='failed'" --json`,
    `midge stream search ORDERS --subject ORDERS.new --where "headers.Region=='eu'" --count 1`,
  ]
  static override args = { stream: streamArg }
  static override flags = {
    where: whereFlag,
    grep: Flags.string({ summary: 'Only bodies that match this regular expression', helpValue: 'PATTERN' }),
    'ignore-case': Flags.boolean({ char: 'i', summary: 'Let --grep match either case', dependsOn: ['grep'] }),
    subject: Flags.string({ summary: 'Only subjects that match', helpValue: 'SUBJECT', multiple: true }),
    since: Flags.string({ summary: 'Start this long ago, or at a time in UTC', helpValue: 'WHEN' }),
    until: Flags.string({ summary: 'End this long ago, or before a time in UTC', helpValue: 'WHEN' }),
    id: countFlag({ summary: 'Start at this sequence' }),
    count: feedCountFlag,
    progress: progressFlag,
    ...bodyFlags,
  }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(StreamSearch)
    const filters = checkSubjects(flags.subject ?? [])
    const [sinceUs, untilUs] = [timeUsOf(flags.since), timeUsOf(flags.until)]
    if ((untilUs ?? Infinity) <= (sinceUs ?? -Infinity))
      throw new UsageError(`--until ${flags.until} is not later than --since ${flags.since}`)
    const info = await this.pickStream(args.stream)
    const { name } = info.config
    const { out, signal } = this
    const printer = await StoredMessagePrinter.create(out, name, flags)
    const select = await selectorOf(out, flags, printer.form)

    let found = 0
    let reached: SearchProgress = { scanned: 0, total: 0, seq: 0 }
    let bar: Progress | undefined
    const onProgress = (progress: SearchProgress): void => {
      reached = progress
      bar ??= out.progress({ label: `Searching ${name}`, total: progress.total, enabled: flags.progress })
      bar.update(progress.scanned, `(${formatCount(found)} found)`)
    }
    const search = { select, filters, fromSeq: flags.id, sinceUs, untilUs, signal, onProgress }
    for await (const message of searchStream(await this.jetStream(), info, search)) {
      await printer.stored(message)
      if (++found === flags.count) break
    }
    const tally = `Found ${formatCount(found)} in ${plural(reached.scanned, 'message')} of ${name}`
    const isPartial = reached.scanned < reached.total
    out.status(isPartial ? `${tally}; to go on, add --id ${reached.seq + 1}` : tally)
    if (signal.aborted) throw new Interrupted()
  }
}
