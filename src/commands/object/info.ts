import { Args } from '@oclif/core'

import { printBucket } from '../../cli/buckets/bucket-view.js'
import { JetStreamCommand } from '../../cli/jetstream/jetstream-command.js'
import { printObject, requireObject } from '../../cli/buckets/object-view.js'

export default class ObjectInfoCommand extends JetStreamCommand {
  static override summary = 'Describe a bucket, or an object in it'
  static override aliases = ['object show', 'object i']
  static override examples = ['midge object info FILES', 'midge object info FILES report.txt']
  static override args = {
    bucket: Args.string({ description: 'Bucket name; asked for on a terminal' }),
    name: Args.string({ description: "The object's name" }),
  }

  async run(): Promise<void> {
    const { args } = await this.parse(ObjectInfoCommand)
    const store = await this.objectStore(args.bucket)
    if (args.name === undefined) printBucket(this.out, 'object', store.stream)
    else printObject(this.out, await requireObject(store, args.name))
  }
}
