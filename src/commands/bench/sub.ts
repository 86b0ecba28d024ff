import { BenchCommand } from '../../cli/measure/bench-command.js'
import { multisubjectFlag, patienceFlags, roleFlags, subjectArgs } from '../../cli/measure/bench-flags.js'

export default class BenchSub extends BenchCommand {
  static override summary = 'Measure receiving alone'
  static override description =
    'Each client expects --msgs messages. What has not come when messages stop counts as lost.'
  static override examples = ['midge bench sub orders --msgs 100000']
  static override args = subjectArgs
  static override flags = { ...roleFlags, multisubject: multisubjectFlag, ...patienceFlags }

  async run(): Promise<void> {
    await this.bench('sub', await this.parse(BenchSub))
  }
}
