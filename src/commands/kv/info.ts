import { Args } from '@oclif/core'

import { printBucket } from '../../cli/buckets/bucket-view.js'
import { JetStreamCommand } from '../../cli/jetstream/jetstream-command.js'

export default class KvInfo extends JetStreamCommand {
  static override summary = "Show a bucket's configuration and size"
  static override aliases = ['kv view', 'kv status']
  static override examples = ['midge kv info CFG']
  static override args = { bucket: Args.string({ description: 'Bucket name; asked for on a terminal' }) }

  async run(): Promise<void> {
    const { args } = await this.parse(KvInfo)
    printBucket(this.out, 'kv', await this.pickBucket('kv', args.bucket))
  }
}
