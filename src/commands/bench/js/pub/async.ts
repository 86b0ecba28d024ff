import { BenchCommand } from '../../../../cli/measure/bench-command.js'
import { asyncFlags, optionalSubjectArgs, streamPublishFlags } from '../../../../cli/measure/bench-flags.js'

export default class BenchStreamPubAsync extends BenchCommand {
  static override summary = 'Measure publishing to a stream, with many messages in flight'
  static override description =
    'What was acknowledged is read back afterwards, to count loss. A stream that the run creates is removed again, unless --keep is given.'
  static override examples = ["midge bench js pub async jobs --msgs 10000 --gate 'lost==0'"]
  static override args = optionalSubjectArgs
  static override flags = { ...streamPublishFlags, ...asyncFlags }

  async run(): Promise<void> {
    await this.bench('js pub async', await this.parse(BenchStreamPubAsync))
  }
}
