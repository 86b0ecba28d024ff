import { BenchCommand } from '../../../cli/measure/bench-command.js'
import { bucketPutFlags } from '../../../cli/measure/bench-flags.js'

export default class BenchPut extends BenchCommand {
  static override summary = 'Measure writing to a bucket'
  static override description = 'The keys are numbers from 0. A missing bucket is created for the run.'
  static override examples = ['midge bench kv put --msgs 10000 --batch 100']
  static override flags = bucketPutFlags

  async run(): Promise<void> {
    await this.bench('kv put', await this.parse(BenchPut))
  }
}
