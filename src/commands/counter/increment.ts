import { amountArgs, CounterCommand } from '../../cli/jetstream/counter-command.js'

export default class CounterIncrement extends CounterCommand {
  static override summary = 'Add to a counter, and print its new value'
  static override aliases = ['counter incr', 'counter inc', 'counter i']
  static override examples = [
    "midge stream add HITS --subjects 'hits.>' --allow-counter --defaults",
    'midge counter incr hits.home 5',
  ]
  static override args = amountArgs

  async run(): Promise<void> {
    const { args } = await this.parse(CounterIncrement)
    await this.add(args, 1n)
  }
}
