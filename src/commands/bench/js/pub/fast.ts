import { countFlag } from '../../../../cli/flags.js'
import { BenchCommand } from '../../../../cli/measure/bench-command.js'
import { optionalSubjectArgs, streamPublishFlags } from '../../../../cli/measure/bench-flags.js'
import { BATCH_DEFAULT } from '../../../../measure/bench/plan.js'

export default class BenchStreamPubFast extends BenchCommand {
  static override summary = 'Measure publishing to a stream in a fast batch, where one ack covers many messages'
  static override description =
    "A message's latency lasts until the ack that covers it. The server may choose to ack more often."
  static override examples = ["midge bench js pub fast jobs --msgs 10000 --max-outstanding-acks 2 --gate 'lost==0'"]
  static override args = optionalSubjectArgs
  static override flags = {
    ...streamPublishFlags,
    batch: countFlag({ summary: 'The most messages between two acks', default: BATCH_DEFAULT, min: 1, max: 65_535 }),
    'max-outstanding-acks': countFlag({
      summary: 'How many acks a publisher may be ahead of',
      default: 1,
      min: 1,
      max: 100,
    }),
  }

  async run(): Promise<void> {
    const parsed = await this.parse(BenchStreamPubFast)
    await this.bench('js pub fast', parsed, { outstandingAcks: parsed.flags['max-outstanding-acks'] })
  }
}
