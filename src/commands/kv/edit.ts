import { Flags } from '@oclif/core'

import { forceFlag } from '../../cli/flags.js'
import { BucketCommand } from '../../cli/buckets/bucket-command.js'
import { keyValueFlags } from '../../cli/buckets/bucket-settings.js'
import { bucketArg } from '../../cli/jetstream/jetstream-command.js'
import { editingFlags } from '../../cli/settings/config-flags.js'

export default class KvEdit extends BucketCommand {
  static override summary = "Change a bucket's configuration"
  static override examples = ['midge kv edit CFG --history 20']
  static override args = { bucket: bucketArg }
  static override flags = {
    ...keyValueFlags,
    'no-mirror': Flags.boolean({ summary: 'Stop being a mirror', allowNo: true }),
    'dry-run': editingFlags['dry-run'],
    force: forceFlag,
  }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(KvEdit)
    await this.editBucket('kv', args.bucket, flags)
  }
}
