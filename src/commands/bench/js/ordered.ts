import { BenchCommand } from '../../../cli/measure/bench-command.js'
import { streamReadFlags } from '../../../cli/measure/bench-flags.js'

export default class BenchOrdered extends BenchCommand {
  static override summary = 'Measure reading a stream in order, without acks'
  static override description = 'If benchstream is missing, it is created and filled for the run.'
  static override examples = ['midge bench js ordered --msgs 10000 --clients 2']
  static override flags = streamReadFlags

  async run(): Promise<void> {
    await this.bench('js ordered', await this.parse(BenchOrdered))
  }
}
