import { BenchCommand } from '../../../cli/measure/bench-command.js'
import { consumerFlags } from '../../../cli/measure/bench-flags.js'

export default class BenchFetch extends BenchCommand {
  static override summary = 'Measure a durable consumer that pulls a batch at a time'
  static override description = 'If benchstream is missing, it is created and filled for the run.'
  static override examples = ['midge bench js fetch --msgs 10000 --batch 100 --acks all']
  static override flags = consumerFlags

  async run(): Promise<void> {
    await this.bench('js fetch', await this.parse(BenchFetch))
  }
}
