import { Args, Flags } from '@oclif/core'

import { streamArg, StreamCommand } from '../../cli/jetstream/jetstream-command.js'
import { checkSubjects } from '../../cli/streams/settings.js'
import { renderTable } from '../../cli/ui/table.js'
import { subjectCounts } from '../../client/jetstream/streams.js'

export default class StreamSubjects extends StreamCommand {
  static override summary = "Count a stream's messages by subject"
  static override aliases = ['stream subj']
  static override examples = [
    'midge stream subjects ORDERS',
    "midge stream subjects ORDERS 'ORDERS.*' --sort name --names",
  ]
  static override args = {
    stream: streamArg,
    filter: Args.string({ description: 'Only subjects that match', default: '>' }),
  }
  static override flags = {
    sort: Flags.string({ summary: 'Order', options: ['name', 'subjects', 'messages', 'count'], default: 'messages' }),
    reverse: Flags.boolean({ char: 'R', summary: 'Reverse the order' }),
    names: Flags.boolean({ summary: 'Only the subjects, one a line', allowNo: true }),
  }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(StreamSubjects)
    const [filter] = checkSubjects([args.filter])
    const { config } = await this.pickStream(args.stream)
    const rows = [...(await subjectCounts(await this.jetStream(), config.name, filter))]
    rows.sort(([one], [other]) => (one < other ? -1 : 1))
    if (flags.sort === 'messages' || flags.sort === 'count') rows.sort(([, one], [, other]) => one - other)
    if (flags.reverse) rows.reverse()

    if (flags.names) return this.printNames(rows.map(([subject]) => subject))
    const empty = `No subjects in ${config.name} match ${filter}`
    this.out.result(Object.fromEntries(rows), () =>
      renderTable(this.out, { columns: ['Subject', 'Count'], rows, empty }),
    )
  }
}
