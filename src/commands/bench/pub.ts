import { BenchCommand } from '../../cli/measure/bench-command.js'
import { publishFlags, roleFlags, replayedSubjectArgs } from '../../cli/measure/bench-flags.js'

export default class BenchPub extends BenchCommand {
  static override summary = 'Measure publishing alone'
  static override description =
    'The run ends when the server has read every message. `midge bench sub` elsewhere counts what arrives.'
  static override examples = ['midge bench pub orders --msgs 100000 --size 16']
  static override args = replayedSubjectArgs
  static override flags = { ...roleFlags, ...publishFlags }

  async run(): Promise<void> {
    await this.bench('pub', await this.parse(BenchPub))
  }
}
