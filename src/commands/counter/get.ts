import { counterArg, CounterCommand, counterStreamFlag } from '../../cli/jetstream/counter-command.js'

export default class CounterGet extends CounterCommand {
  static override summary = "Print a counter's value"
  static override aliases = ['counter g']
  static override examples = [
    "midge stream add HITS --subjects 'hits.>' --allow-counter --defaults",
    'midge counter incr hits.home 5',
    'midge counter get hits.home',
  ]
  static override args = { subject: counterArg }
  static override flags = { stream: counterStreamFlag }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(CounterGet)
    const counter = await this.readCounter(args.subject, flags.stream)
    this.out.result(counter, () => counter.value)
  }
}
