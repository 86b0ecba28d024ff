import { BenchCommand } from '../../../../cli/measure/bench-command.js'
import { optionalSubjectArgs, streamPublishFlags } from '../../../../cli/measure/bench-flags.js'

export default class BenchStreamPubSync extends BenchCommand {
  static override summary = 'Measure publishing to a stream, one message at a time'
  static override description =
    'What was acknowledged is read back afterwards, to count loss. A stream that the run creates is removed again, unless --keep is given.'
  static override examples = ['midge bench js pub sync jobs --msgs 200']
  static override args = optionalSubjectArgs
  static override flags = streamPublishFlags

  async run(): Promise<void> {
    await this.bench('js pub sync', await this.parse(BenchStreamPubSync))
  }
}
