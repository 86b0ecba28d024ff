import { BenchCommand } from '../../../cli/measure/bench-command.js'
import { bucketFlags } from '../../../cli/measure/bench-flags.js'

export default class BenchGet extends BenchCommand {
  static override summary = 'Measure reading from a bucket'
  static override description =
    'The keys are numbers from 0, as `bench kv put` writes them. If benchbucket is missing, it is created and filled for the run.'
  static override examples = ['midge bench kv get --msgs 1000']
  static override flags = bucketFlags

  async run(): Promise<void> {
    await this.bench('kv get', await this.parse(BenchGet))
  }
}
