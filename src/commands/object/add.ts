import { Args } from '@oclif/core'

import { BucketCommand } from '../../cli/buckets/bucket-command.js'
import { bucketFlags } from '../../cli/buckets/bucket-settings.js'
import { storageFlag } from '../../cli/settings/config-flags.js'

export default class ObjectAdd extends BucketCommand {
  static override summary = 'Create an object bucket'
  static override examples = ['midge object add IMAGES --max-bucket-size 1GB']
  static override args = { name: Args.string({ description: 'Name of the new bucket', required: true }) }
  static override flags = { ...bucketFlags, storage: storageFlag }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(ObjectAdd)
    await this.addBucket('object', args.name, flags)
  }
}
