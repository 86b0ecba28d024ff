import { Args, Flags } from '@oclif/core'

import { BucketCommand } from '../../cli/buckets/bucket-command.js'
import { keyValueFlags } from '../../cli/buckets/bucket-settings.js'
import { storageFlag } from '../../cli/settings/config-flags.js'

export default class KvAdd extends BucketCommand {
  static override summary = 'Create a key-value bucket'
  static override aliases = ['kv new']
  static override examples = [
    'midge kv add FLAGS --history 10',
    'midge kv add SESSIONS --ttl 30m --marker-ttl 1m --storage memory',
  ]
  static override args = { name: Args.string({ description: 'Name of the new bucket', required: true }) }
  static override flags = {
    ...keyValueFlags,
    storage: storageFlag,
    mirror: Flags.string({ summary: 'Be a copy of another bucket', helpValue: 'BUCKET', exclusive: ['source'] }),
    'mirror-domain': Flags.string({
      summary: 'The JetStream domain of that bucket',
      helpValue: 'NAME',
      dependsOn: ['mirror'],
    }),
  }

  async run(): Promise<void> {
    const { args, flags } = await this.parse(KvAdd)
    await this.addBucket('kv', args.name, flags)
  }
}
