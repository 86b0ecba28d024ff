import { amountArgs, CounterCommand } from '../../cli/jetstream/counter-command.js'

export default class CounterDecrement extends CounterCommand {
  static override summary = 'Subtract from a counter, and print its new value'
  static override aliases = ['counter decr', 'counter dec', 'counter d']
  static override examples = [
    "midge stream add HITS --subjects 'hits.>' --allow-counter --defaults",
    'midge counter decr hits.home 2',
  ]
  static override args = amountArgs

  async run(): Promise<void> {
    const { args } = await this.parse(CounterDecrement)
    await this.add(args, -1n)
  }
}
