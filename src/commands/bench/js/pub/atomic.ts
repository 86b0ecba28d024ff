import { BenchCommand } from '../../../../cli/measure/bench-command.js'
import { asyncFlags, optionalSubjectArgs, streamPublishFlags } from '../../../../cli/measure/bench-flags.js'

export default class BenchStreamPubAtomic extends BenchCommand {
  static override summary = 'Measure publishing to a stream in atomic batches'
  static override description =
    "A message's latency lasts until its batch is committed. A server takes batches of up to 1,000 unless set otherwise."
  static override aliases = ['bench js pub batch']
  static override examples = ["midge bench js pub atomic jobs --msgs 10000 --batch 100 --gate 'lost==0'"]
  static override args = optionalSubjectArgs
  static override flags = { ...streamPublishFlags, batch: { ...asyncFlags.batch, summary: 'Messages in a batch' } }

  async run(): Promise<void> {
    await this.bench('js pub atomic', await this.parse(BenchStreamPubAtomic))
  }
}
