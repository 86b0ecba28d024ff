import { counterArg, CounterCommand, counterStreamFlag, valueCell } from '../../cli/jetstream/counter-command.js'
import { type InfoSection, renderInfo } from '../../cli/ui/info.js'
import { cell } from '../../text/cells.js'

export default class CounterView extends CounterCommand {
  static override summary = 'Show a counter with its latest change, and what each source added'
  static override aliases = ['counter v']
  static override examples = [
    "midge stream add HITS --subjects 'hits.>' --allow-counter --defaults",
    'midge counter incr hits.home 5',
    'midge counter view hits.home',
  ]
  static override args = { subject: counterArg }
  static override flags = { stream: counterStreamFlag }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(CounterView)
    const counter = await this.readCounter(args.subject, flags.stream)
    const rows: InfoSection['rows'] = [
      ['Value', valueCell(counter.value)],
      ['Stream', counter.stream],
      ['Sequence', counter.seq],
      ['Changed', cell.time(counter.time)],
      ['Changed By', counter.increment ?? undefined],
    ]
    const sources: InfoSection['rows'] = counter.sources.map((one) => [
      `${one.stream} ${one.subject}`,
      valueCell(one.value),
    ])
    this.out.result(counter, () =>
      renderInfo(this.out, [{ rows }, { title: 'Sources', rows: sources }], `Counter ${counter.subject}`),
    )
  }
}
