import { forceFlag } from '../../cli/flags.js'
import { BucketCommand } from '../../cli/buckets/bucket-command.js'
import { bucketFlags } from '../../cli/buckets/bucket-settings.js'
import { bucketArg } from '../../cli/jetstream/jetstream-command.js'
import { editingFlags } from '../../cli/settings/config-flags.js'

export default class ObjectEdit extends BucketCommand {
  static override summary = "Change a bucket's configuration"
  static override examples = ["midge object edit FILES --description 'Monthly reports'"]
  static override args = { bucket: bucketArg }
  static override flags = { ...bucketFlags, 'dry-run': editingFlags['dry-run'], force: forceFlag }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(ObjectEdit)
    await this.editBucket('object', args.bucket, flags)
  }
}
