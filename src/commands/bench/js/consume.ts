import { BenchCommand } from '../../../cli/measure/bench-command.js'
import { consumerFlags } from '../../../cli/measure/bench-flags.js'

export default class BenchConsume extends BenchCommand {
  static override summary = 'Measure a durable consumer that pulls ahead'
  static override description = 'If benchstream is missing, it is created and filled for the run.'
  static override examples = ['midge bench js consume --msgs 10000']
  static override flags = consumerFlags

  async run(): Promise<void> {
    await this.bench('js consume', await this.parse(BenchConsume))
  }
}
