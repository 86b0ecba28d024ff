import { Args } from '@oclif/core'

import { CounterCommand, counterStreamFlag, valueCell } from '../../cli/jetstream/counter-command.js'
import { checkSubject } from '../../cli/messaging/sending-command.js'
import { renderTable } from '../../cli/ui/table.js'
import { type Counter, counterOf } from '../../client/jetstream/counters.js'
import { lastPerSubject } from '../../client/jetstream/stream-scan.js'
import { sortRows } from '../../client/monitor/source.js'
import { cell } from '../../text/cells.js'

export default class CounterList extends CounterCommand {
  static override summary = 'List counters with their values'
  static override aliases = ['counter ls', 'counter l']
  static override examples = [
    "midge stream add HITS --subjects 'hits.>' --allow-counter --defaults",
    'midge counter incr hits.home 5',
    "midge counter ls 'hits.*'",
  ]
  static override args = { subject: Args.string({ description: 'Only those that match; it may have wildcards' }) }
  static override flags = { stream: counterStreamFlag }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(CounterList)
    const filters = args.subject === undefined ? [] : [checkSubject(args.subject)]
    let counters: Counter[] = []
    // Every stream of counters is read, since one that only sums up sources takes no subject of its own.
    for (const { name } of await this.counterStreams(flags.stream, undefined)) {
      const latest = await lastPerSubject(await this.jetStream(), name, filters)
      counters = counters.concat(
        sortRows(latest, ({ subject }) => subject, false).map((message) => counterOf(name, message)),
      )
    }
    this.out.result(counters, () =>
      renderTable(this.out, {
        columns: ['Counter', 'Value', 'Stream', 'Changed'],
        rows: counters.map(({ subject, value, stream, time }) => [subject, valueCell(value), stream, cell.age(time)]),
        empty: 'No counter matches',
      }),
    )
  }
}
